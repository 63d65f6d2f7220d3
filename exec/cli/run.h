/* `mprx run`. */
#ifndef MPRX_CLI_RUN_H
#define MPRX_CLI_RUN_H

#include "exec/cli/outcome.h"

void command_run(const struct options *options, struct outcome *outcome);

#endif
