/* The order of the real-time priorities that a program's threads have asked for. */
#ifndef MPRX_WORKLOAD_PRIORITIES_H
#define MPRX_WORKLOAD_PRIORITIES_H

#include "exec/workload/process_tree.h"

#define WISH_PRIORITIES 101

struct ranking {
    uint32_t ranks[WISH_PRIORITIES]; /* by wish_priority(): from 0 for the highest, or NO_INDEX */
    uint32_t count;
};

struct ranking ranking_of(const struct process_tree *tree);

#endif
