/* Builds the tree through json-c, which keeps no positions and only the last of repeated keys.
 * So each key is first prefixed with its position, which also makes it unique. */
#ifndef MPRX_TREE_JSON_TREE_H
#define MPRX_TREE_JSON_TREE_H

#include "config/tree/node.h"

/* Allows comments, trailing commas and repeated keys, as rt-app does. */
bool tree_from_json(struct tree *tree, struct source *source);

#endif
