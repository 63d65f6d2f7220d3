/* `mprx profile`. */
#ifndef MPRX_CLI_PROFILE_H
#define MPRX_CLI_PROFILE_H

#include "exec/cli/outcome.h"

void command_profile(const struct options *options, struct outcome *outcome);

#endif
