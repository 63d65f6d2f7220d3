/* A plan: clusters, their shares and the slot table, with the verdict of the final check. */
#ifndef MPRX_MODEL_PLAN_H
#define MPRX_MODEL_PLAN_H

#include "analysis/model/slot.h"

/* Where a test failed. `window` is 0 if the load exceeds the bandwidth in the long run, and then
 * the other two are for one frame. */
struct violation {
    uint32_t task;
    ns_t window, demand, supply;
};

enum obstacle {
    OBSTACLE_NONE,
    OBSTACLE_TASK,        /* a job doesn't fit its own deadline */
    OBSTACLE_FRAME,       /* overheads leave nothing of the frame */
    OBSTACLE_DEMAND,      /* a cluster fails its test on all that it may have */
    OBSTACLE_RESERVE,     /* a cluster's tasks fail their test on its reserve */
    OBSTACLE_CONCURRENCY, /* a reserve is more than its cap can supply */
    OBSTACLE_NO_TEST,     /* llf */
    OBSTACLE_WORK_BOUND,
    OBSTACLE_CAPACITY, /* each cluster has a share, but they don't fit together */
    OBSTACLE_TABLE     /* the table breaks a rule of the final check */
};

struct failure {
    enum obstacle obstacle;
    uint32_t cluster; /* or NO_INDEX */
    struct violation violation;
    struct share remedy;  /* on which that cluster would be proved; no lanes if none was found */
    uint32_t cpus_needed; /* for the whole system; 0 if more CPUs aren't known to help */
    ns_t wanted;          /* OBSTACLE_CAPACITY: table time that the clusters take a frame */
};

struct planned_cluster {
    struct cluster spec;
    struct share share;
    bool grouped; /* made from ungrouped tasks */
    bool proved;  /* on its own slots */
};

struct plan {
    bool schedulable;
    bool fits; /* every cluster has the share that it needs or names; it may still be unproved */
    struct failure failure;
    struct cpu_list cpus;
    struct frame frame;
    struct overheads overheads;
    enum strategy strategy;
    struct planned_cluster *clusters;
    uint32_t cluster_count;
    struct table table; /* empty unless the plan fits or has been squeezed */
};

/* Table time in a frame, on all CPUs, that no slot takes and the kernel isn't owed. */
ns_t plan_headroom(const struct plan *plan);
void plan_free(struct plan *plan);

#endif
