/* `mprx interface`: the paper's analysis, without overheads. It never admits a run. */
#ifndef MPRX_CLI_INTERFACE_H
#define MPRX_CLI_INTERFACE_H

#include "exec/cli/outcome.h"

void command_interface(const struct options *options, struct outcome *outcome);

#endif
