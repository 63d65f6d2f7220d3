/* The commands. Each leaves its printing to main(), so that --json gives exactly one object. */
#ifndef MPRX_CLI_COMMANDS_H
#define MPRX_CLI_COMMANDS_H

#include "exec/cli/options.h"
#include "exec/report/output/json_fields.h"

struct outcome {
    enum exit_status status; /* unless there is trouble */
    struct trouble trouble;
    json_object *result;                /* may be NULL */
    void (*print)(const json_object *); /* the result as text; may be NULL */
};

/* Prints the file's notes. The caller frees the system, whatever the result. */
bool load_system(const struct options *options, struct system *system, struct trouble *trouble);

void command_plan(const struct options *options, struct outcome *outcome);
void command_interface(const struct options *options, struct outcome *outcome);
void command_simulate(const struct options *options, struct outcome *outcome);
void command_run(const struct options *options, struct outcome *outcome);
void command_convert(const struct options *options, struct outcome *outcome);
void command_control(const struct options *options, struct outcome *outcome);
void command_doctor(const struct options *options, struct outcome *outcome);
void command_report(const struct options *options, struct outcome *outcome);

#endif
