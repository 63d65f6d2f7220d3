/* Supply bound functions: the least CPU time that a cluster gets in any window of length t.
 * Every one here is non-decreasing in t. */
#ifndef MPRX_PROOF_SUPPLY_H
#define MPRX_PROOF_SUPPLY_H

#include "analysis/model/slot.h"

#define SUPPLY_EDGES_MAX 24

enum supply_kind {
    SUPPLY_TABLE,  /* the least of a few periodic, piecewise linear curves */
    SUPPLY_LINEAR, /* lsbf, equation 2 */
    SUPPLY_MPR     /* the general sbf, equation 1, with all times in whole ticks */
};

struct segment {
    ns_t length;
    int64_t rate; /* CPUs */
};

struct curve {
    uint32_t count;
    struct segment segments[SUPPLY_EDGES_MAX];
};

struct supply {
    enum supply_kind kind;
    ns_t frame, budget; /* Π, Θ */
    uint32_t lanes;     /* m′ */
    ns_t delay;         /* a table's lateness; or the constant 2 of lsbf, as a time */
    uint32_t curve_count;
    struct curve curves[2 * SUPPLY_EDGES_MAX];
};

/* Holds wherever the lanes are placed. Without overheads it is the sbf of section 6. */
void supply_from_share(struct supply *supply, ns_t frame, const struct share *share);
/* The exact bound of one cluster's slots after overheads. False if they have too many edges. */
bool supply_from_slots(struct supply *supply, const struct frame *frame, uint32_t lanes,
                       const struct slot *slots, size_t count);
void supply_from_interface(struct supply *supply, enum supply_kind kind, ns_t frame, ns_t budget,
                           uint32_t lanes, ns_t delay);

ns_t supply_at(const struct supply *supply, ns_t window);
/* The shortest window that is sure to hold `demand`, which must be positive and supplied. */
ns_t supply_window_for(const struct supply *supply, ns_t demand);
/* A point below `window` such that the bound is concave between the two. */
ns_t supply_previous_kink(const struct supply *supply, ns_t window);
/* B of Theorem 2: sbf(t) >= (Θ/Π)t - B for every t. */
double supply_deficit(const struct supply *supply);

#endif
