/* Builds the tree from libyaml's events, within limits that count each alias at its full size. */
#ifndef MPRX_TREE_YAML_TREE_H
#define MPRX_TREE_YAML_TREE_H

#include "config/tree/node.h"

bool tree_from_yaml(struct tree *tree, struct source *source);

#endif
