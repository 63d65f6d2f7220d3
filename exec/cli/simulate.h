/* `mprx simulate`. */
#ifndef MPRX_CLI_SIMULATE_H
#define MPRX_CLI_SIMULATE_H

#include "exec/cli/outcome.h"

void command_simulate(const struct options *options, struct outcome *outcome);

#endif
