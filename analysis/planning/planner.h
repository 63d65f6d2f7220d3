/* Makes plans. */
#ifndef MPRX_PLANNING_PLANNER_H
#define MPRX_PLANNING_PLANNER_H

#include "analysis/model/plan.h"

/* Plans a system on `system->cpus`, which must not be empty. */
void plan_make(const struct system *system, struct plan *plan);

/* Plans `system` as the successor of a running plan, with its CPUs, frame and overheads. Each
 * unchanged cluster keeps its slots, so its supply is the same across the change.
 * `origins` gets, for each new cluster, its index in `running` if it is unchanged, or NO_INDEX. */
void plan_succeed(const struct plan *running, const struct system *system, struct plan *plan,
                  uint32_t **origins);

/* Gives a plan that doesn't fit a table anyway, by cutting all shares in proportion. */
bool plan_squeeze(struct plan *plan);

#endif
