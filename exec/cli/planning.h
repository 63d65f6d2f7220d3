/* The commands that read a system and go no further than its plan. */
#ifndef MPRX_CLI_PLANNING_H
#define MPRX_CLI_PLANNING_H

#include "exec/cli/outcome.h"

/* Prints the file's notes. The caller frees the system, whatever the result. */
bool load_system(const struct options *options, struct system *system, struct trouble *trouble);

void command_plan(const struct options *options, struct outcome *outcome);
void command_convert(const struct options *options, struct outcome *outcome);

#endif
