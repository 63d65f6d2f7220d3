/* The least share on which a set of tasks is schedulable. */
#ifndef MPRX_PLANNING_BUDGET_H
#define MPRX_PLANNING_BUDGET_H

#include "analysis/proof/test.h"

/* The least concurrency up to `cap`, and the least budget with it (Lemma 2). On failure the
 * violation is that of `cap` whole lanes, or of fewer where more can't help. */
enum verdict taskset_least_share(const struct taskset *set, const struct frame *frame, uint32_t cap,
                                 struct effort effort, struct share *share,
                                 struct violation *violation);

/* The share with the fewest lanes that supplies `budget`. */
struct share share_for_budget(const struct frame *frame, ns_t budget);

#endif
