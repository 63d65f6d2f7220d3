/* Whether a set of tasks is schedulable on a supply: picks the test that applies. */
#ifndef MPRX_PROOF_TEST_H
#define MPRX_PROOF_TEST_H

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

bool demand_is_plain_edf(const struct demand *demand, const struct supply *supply);
enum verdict demand_test(struct demand *demand, const struct supply *supply);

/* The tasks of a cluster as a test takes them. The caller frees `tasks`. */
struct taskset cluster_taskset(const struct cluster *cluster, ns_t switch_cost);
void taskset_free(struct taskset *set);

#endif
