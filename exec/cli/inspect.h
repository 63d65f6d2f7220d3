/* The commands that look at a supervisor, a host or a trace. */
#ifndef MPRX_CLI_INSPECT_H
#define MPRX_CLI_INSPECT_H

#include "exec/cli/outcome.h"

void command_control(const struct options *options, struct outcome *outcome);
void command_doctor(const struct options *options, struct outcome *outcome);
void command_report(const struct options *options, struct outcome *outcome);

#endif
