/* A plan: clusters, their shares and the slot table, with the verdict of the final check. */
#ifndef MPRX_PLANNING_PLANNER_H
#define MPRX_PLANNING_PLANNER_H

#include "analysis/planning/budget.h"
#include "analysis/planning/layout.h"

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

/* Plans a system on `system->cpus`, which must not be empty. */
void plan_make(const struct system *system, struct plan *plan);

/* Plans `system` as the successor of a running plan, with its CPUs, frame and overheads. Each
 * unchanged cluster keeps its slots, so its supply is the same across the change.
 * `origins` gets, for each new cluster, its index in `running` if it is unchanged, or NO_INDEX. */
void plan_succeed(const struct plan *running, const struct system *system, struct plan *plan,
                  uint32_t **origins);

/* Gives a plan that doesn't fit a table anyway, by cutting all shares in proportion. */
bool plan_squeeze(struct plan *plan);

/* The final check, which trusts only the slots and the tasks. Sets the verdicts. */
void plan_verify(struct plan *plan);

/* Table time in a frame, on all CPUs, that no slot takes and the kernel isn't owed. */
ns_t plan_headroom(const struct plan *plan);
void plan_free(struct plan *plan);

/* The tasks of a cluster as a test takes them. The caller frees `tasks`. */
struct taskset cluster_taskset(const struct cluster *cluster, ns_t switch_cost);
void taskset_free(struct taskset *set);

#endif
