/* Reads a system from a file of any format that mprx knows. */
#ifndef MPRX_CONFIG_LOAD_H
#define MPRX_CONFIG_LOAD_H

#include "config/text/source.h"

/* The caller frees both arguments, whatever the result. */
bool system_load(struct source *source, struct system *system);
/* The same for a source that has its text already. */
bool system_parse(struct source *source, struct system *system);

#endif
