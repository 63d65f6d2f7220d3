/* Whether a cluster's tasks are schedulable on a supply, and the least share on which they are. */
#ifndef MPRX_PLANNING_BUDGET_H
#define MPRX_PLANNING_BUDGET_H

#include "analysis/proof/demand.h"

/* How hard a search tries. Less effort gives a larger budget, never an unsafe one. */
struct effort {
    int64_t walk_work;
    int64_t precision; /* a search may stop within budget/precision of the least */
};

#define EFFORT_SURVEY ((struct effort){30000, 2000})
#define EFFORT_FINAL ((struct effort){2000000, NS_NEVER})
#define EFFORT_CHECK ((struct effort){32000000, NS_NEVER})

enum verdict taskset_test(const struct taskset *set, const struct supply *supply,
                          struct effort effort, struct violation *violation);

/* The least concurrency up to `cap`, and the least budget with it (Lemma 2). On failure the
 * violation is that of `cap` whole lanes, or of fewer where more can't help. */
enum verdict taskset_least_share(const struct taskset *set, const struct frame *frame, uint32_t cap,
                                 struct effort effort, struct share *share,
                                 struct violation *violation);

/* The share with the fewest lanes that supplies `budget`. */
struct share share_for_budget(const struct frame *frame, ns_t budget);

#endif
