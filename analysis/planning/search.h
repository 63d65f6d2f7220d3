/* The search for the grouping and frame that reserve the least CPU time. */
#ifndef MPRX_PLANNING_SEARCH_H
#define MPRX_PLANNING_SEARCH_H

#include "analysis/planning/budget.h"
#include "analysis/planning/grouping.h"

/* The system's own clusters come first in `requests` and the table, and then the groups. */
struct draft {
    enum grouping grouping;
    struct frame frame;
    struct groups groups;
    struct request *requests;
    uint32_t count;
    struct table table;
    struct failure failure; /* OBSTACLE_NONE if it has a table */
    double reserved;        /* CPUs, the gap included */
};

struct problem {
    const struct system *system;
    uint32_t lanes_max; /* cap on any one cluster */
    /* For a successor plan: slots that stay, and for each of the system's clusters the share that
     * it keeps with them, or no lanes. */
    const struct table *kept_table;
    const struct share *kept_shares;
};

void search_best(const struct problem *problem, struct draft *best);
void draft_free(struct draft *draft);

/* The share that a cluster needs, or the reason that it has none. */
struct failure cluster_request(const struct cluster *cluster, const struct frame *frame,
                               uint32_t lanes_max, struct effort effort, struct request *request);

#endif
