/* A frame, a cluster's share of it, and the slots that serve the share. */
#ifndef MPRX_MODEL_SLOT_H
#define MPRX_MODEL_SLOT_H

#include "analysis/model/model.h"

struct frame {
    ns_t length; /* Π */
    ns_t usable; /* every slot ends by here; the rest is the housekeeping gap */
    ns_t switch_cost;
};

/* Definition 3 after overheads. A lane is one unit of concurrency: it is on one CPU at a time.
 * Each of the first `lanes - 1` supplies `wide` a frame, and the last supplies `last`. */
struct share {
    uint32_t lanes; /* m′ */
    ns_t wide, last;
};

struct slot {
    ns_t start, end;  /* in the frame; the switch at the start is included */
    uint32_t cpu;     /* index into the plan's CPUs */
    uint32_t cluster; /* index into the plan's clusters */
    uint32_t lane;
};

struct table {
    struct slot *slots; /* by CPU, then by start */
    size_t count;
};

void table_sort(struct table *table);
void table_free(struct table *table);

/* The switch that ends a CPU's last slot is not taken from the kernel's share. */
static inline struct frame frame_make(ns_t length, struct overheads overheads)
{
    ns_t gap = mul_div_up(length, overheads.housekeeping, PPM_ONE);
    return (struct frame){length, length - gap - (gap ? overheads.switch_cost : 0),
                          overheads.switch_cost};
}

/* All that `lanes` CPUs can supply. Each loses a switch when its slot opens, and the wide ones
 * lose another when the last lane closes and its job moves over. */
static inline struct share share_full(const struct frame *frame, uint32_t lanes)
{
    return (struct share){lanes, lanes > 1 ? frame->usable - 2 * frame->switch_cost : 0,
                          frame->usable - frame->switch_cost};
}

/* Θ */
static inline ns_t share_budget(const struct share *share)
{
    return (share->lanes - 1) * share->wide + share->last;
}

#endif
