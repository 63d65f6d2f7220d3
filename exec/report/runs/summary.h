/* The figures of a run, live or simulated. */
#ifndef MPRX_RUNS_SUMMARY_H
#define MPRX_RUNS_SUMMARY_H

#include <json.h>

#include "analysis/model/event.h"
#include "analysis/model/plan.h"

json_object *summary_new(const struct plan *plan, ns_t duration);
/* Adds the cluster and its tasks, and returns the cluster's object. `all` is NULL where the
 * executive sees no jobs. */
json_object *summary_add_cluster(json_object *summary, const struct planned_cluster *cluster,
                                 const struct task_counters *all, ns_t cpu_time, int64_t throttles);

void summary_print(const json_object *summary);

#endif
