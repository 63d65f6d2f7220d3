/* Runs a plan. One ordinary thread, the control thread, does all that may block: it starts and
 * follows the workloads, drains the dispatchers' events and answers the control socket. */
#ifndef MPRX_SUPERVISOR_SUPERVISOR_H
#define MPRX_SUPERVISOR_SUPERVISOR_H

#include <json.h>
#include <syslog.h>

#include "config/input.h"
#include "exec/control/server.h"
#include "exec/dispatch/dispatcher.h"
#include "exec/report/runs/trace.h"
#include "exec/supervisor/log.h"
#include "exec/workload/workload.h"

struct run_options {
    const struct input *input; /* read again on a reload */
    const char *name;          /* of the control socket */
    ns_t duration;             /* NS_NEVER for none */
    bool unproven, output_to_stderr;
    struct trace *trace; /* may be NULL */
};

/* A workload, and what the supervisor remembers about it. */
struct managed_cluster {
    struct workload *workload;
    struct rate_limit overruns, misses, lifecycle;
    bool told_of_overflow;
};

/* A plan, and who serves it. */
struct deployment {
    struct plan plan;
    struct timetable timetable;
    struct managed_cluster **clusters; /* by the plan's cluster */
};

struct totals {
    int64_t jobs, misses, faults, overruns;
};

struct supervisor {
    struct run_options options;
    struct deployment *deployment;
    struct managed_cluster **clusters; /* all, with those that are arriving or leaving */
    size_t cluster_count;
    uint32_t next_id;
    struct totals departed;
    int64_t reloads;

    struct dispatch dispatch;
    struct dispatcher *dispatchers;
    uint32_t dispatcher_count; /* that have a thread */
    struct cpu_list cpus;
    struct cgroup_tree cgroups;
    struct guardian guardian;
    struct surroundings around;
    struct control_server control;
    struct reload *reload; /* NULL unless one is under way */
    int signals, idle_latency_fd;
    int claims[CPUS_MAX];
    ns_t idle_latency; /* NS_NEVER if it isn't limited */

    bool stop_requested, must_stop;
    struct trouble trouble;
    struct rate_limit stalls;
    ns_t reported_at;
    int64_t fed_pulses[CPUS_MAX];
};

/* Takes the plan. `summary` is set if dispatching began; `trouble` if anything went wrong. */
enum exit_status supervisor_run(struct plan *plan, const struct system *system,
                                struct run_options options, json_object **summary,
                                struct trouble *trouble);

/* The rest is for the supervisor's own files. */

static inline ns_t supervisor_elapsed(const struct supervisor *supervisor)
{
    return supervisor->around.dispatching ? max_i64(0, clock_now() - supervisor->dispatch.epoch)
                                          : 0;
}

/* host_setup.c */
bool leaves_kernel_its_share(const struct plan *plan, struct trouble *trouble);
bool host_setup(struct supervisor *supervisor, const struct plan *plan);
void host_restore(struct supervisor *supervisor);

/* clusters.c */
/* Takes the plan. Clusters get the managed in `kept`, which may be NULL, or else a new one. */
struct deployment *deployment_new(struct supervisor *supervisor, struct plan *plan,
                                  struct managed_cluster *const *kept, struct trouble *trouble);
void deployment_delete(struct deployment *deployment);
void deployment_trace(const struct deployment *deployment, struct trace *trace, ns_t from);
/* Whether all have got as far as `state`. The first that has failed gives the trouble. */
bool deployment_has_reached(const struct deployment *deployment, enum workload_state state,
                            struct trouble *trouble);
bool deployment_has(const struct deployment *deployment, const struct managed_cluster *managed);
struct managed_cluster *managed_by_id(const struct supervisor *supervisor, uint32_t id);
/* Tends each, and deletes those that have ended and aren't in any plan. */
void clusters_tend(struct supervisor *supervisor);
void totals_add(struct totals *totals, const struct workload *workload);

/* health.c */
void health_drain_events(struct supervisor *supervisor);
void health_reap(struct supervisor *supervisor);
void health_check(struct supervisor *supervisor);

/* reload.c */
/* The answer goes to `client` when it is known; that may be NULL. */
void reload_begin(struct supervisor *supervisor, struct control_client *client);
void reload_tend(struct supervisor *supervisor);
bool reload_uses(const struct supervisor *supervisor, const struct managed_cluster *managed);
/* No dispatcher may be running. */
void reload_abandon(struct supervisor *supervisor);

/* status.c */
json_object *status_json(const struct supervisor *supervisor, ns_t elapsed);
int64_t events_dropped(const struct supervisor *supervisor);
struct totals status_totals(const struct supervisor *supervisor);
/* To the terminal and to systemd, whose watchdog it also feeds. */
void status_report(struct supervisor *supervisor);

#endif
