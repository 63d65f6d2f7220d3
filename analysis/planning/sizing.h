/* The groups and shares that a cluster needs at one frame. */
#ifndef MPRX_PLANNING_SIZING_H
#define MPRX_PLANNING_SIZING_H

#include "analysis/planning/grouping.h"

/* Up to this many tasks, `auto` compares every grouping. */
#define COMPARE_ALL_MAX 24

struct sizing {
    struct frame frame;
    struct tactics tactics;
    struct effort effort;
    uint32_t cpus;
    uint32_t lanes_max; /* cap on any one group */
};

/* Gives each request from groups_make() its share. A failure's cluster is the request's index. */
struct failure size_groups(const struct taskset *all, const struct sizing *sizing,
                           struct requests *groups);
/* Fills `groups`, which hold every task even after a failure. `doubtful` is set if the cluster's
 * reserve may be too small for its tasks. */
struct failure size_cluster(const struct cluster *cluster, const struct sizing *sizing,
                            struct requests *groups, bool *doubtful);

#endif
