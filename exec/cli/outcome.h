/* What a command gives. Each leaves its printing to main(), so that --json gives exactly one
 * object. */
#ifndef MPRX_CLI_OUTCOME_H
#define MPRX_CLI_OUTCOME_H

#include "exec/cli/options.h"
#include "exec/report/output/json_fields.h"

struct outcome {
    enum exit_status status; /* unless there is trouble */
    struct trouble trouble;
    json_object *result;                /* may be NULL */
    void (*print)(const json_object *); /* the result as text; may be NULL */
};

#endif
