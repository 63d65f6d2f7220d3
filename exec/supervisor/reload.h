/* Changes the running plan: prove the new one, prepare its new workloads, hand the table over, end
 * the workloads that have gone, start the new ones. Up to the hand-over, a failure changes nothing.
 */
#ifndef MPRX_SUPERVISOR_RELOAD_H
#define MPRX_SUPERVISOR_RELOAD_H

#include "config/input.h"
#include "exec/control/server.h"
#include "exec/supervisor/deployment.h"

struct reload;

/* The planner's thread reads the first three and the running plan, which nothing changes meanwhile.
 */
struct reloader {
    const struct input *input;
    bool unproven;
    ns_t idle_latency; /* NS_NEVER if it isn't limited */
    struct clusters *clusters;
    struct trace_writer *trace;
    struct deployment *running;
    struct reload *reload; /* NULL unless one is under way */
    int64_t count;
};

/* The answer goes to `client` when it is known. */
void reload_begin(struct reloader *reloader, struct control_client *client);
void reload_tend(struct reloader *reloader);
/* No dispatcher may be running. */
void reload_abandon(struct reloader *reloader);

#endif
