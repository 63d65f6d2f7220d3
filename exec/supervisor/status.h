/* What a running supervisor says of itself. */
#ifndef MPRX_SUPERVISOR_STATUS_H
#define MPRX_SUPERVISOR_STATUS_H

#include <json.h>

#include "exec/supervisor/deployment.h"

struct status_source {
    const char *name;
    const struct clusters *clusters;
    const struct deployment *deployment;
    int64_t reloads, events_dropped;
};

json_object *status_json(const struct status_source *source, ns_t elapsed);
/* To the terminal and to systemd, whose watchdog it also feeds while every dispatcher is on time.
 */
void status_report(const struct status_source *source);

#endif
