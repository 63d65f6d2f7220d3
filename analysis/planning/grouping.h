/* Ways to group a system's ungrouped tasks into EDF clusters. */
#ifndef MPRX_PLANNING_GROUPING_H
#define MPRX_PLANNING_GROUPING_H

#include "analysis/planning/layout.h"

enum grouping {
    GROUPING_BY_DENSITY, /* one-lane clusters, first fit, in three orders */
    GROUPING_BY_DEADLINE,
    GROUPING_BY_UTILISATION,
    GROUPING_VC_IDT,
    GROUPING_US_EDF,
    GROUPING_GLOBAL,
    GROUPING_PARTITIONED,
    GROUPING_COUNT
};

struct group {
    uint32_t *members; /* indices of tasks */
    uint32_t count;
    uint32_t cap; /* of its concurrency; 0 for none */
    enum placement placement;
};

struct groups {
    struct group *items;
    uint32_t count;
};

struct groups groups_make(enum grouping grouping, const struct task *tasks, uint32_t count,
                          const struct frame *frame, uint32_t cpus);
void groups_free(struct groups *groups);

/* Above US-EDF's threshold of m/(2m - 1). */
bool timing_is_heavy(const struct timing *timing, uint32_t cpus);

#endif
