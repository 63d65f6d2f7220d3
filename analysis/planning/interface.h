/* The paper's MPR interfaces ⟨Π, Θ, m′⟩ and their transformations to periodic tasks.
 * Nothing here counts overheads or admits a run. */
#ifndef MPRX_PLANNING_INTERFACE_H
#define MPRX_PLANNING_INTERFACE_H

#include "analysis/planning/budget.h"

struct interface_method {
    enum supply_kind supply;
    ns_t tick;     /* the paper's time unit; it must divide every time given with SUPPLY_MPR */
    bool no_delay; /* lsbf without its constant 2 */
};

struct interface {
    ns_t frame, budget;
    uint32_t lanes; /* 0 if there is no feasible interface */
    ns_t horizon;   /* Theorem 2, or NS_NEVER */
};

/* Lemma 3: a concurrency that is enough. Where some D = C the lemma has none, and the number of
 * tasks stands in. */
uint32_t interface_lanes_bound(const struct taskset *set);

/* The least concurrency up to `cap`, and the least budget with it (Lemma 2). */
struct interface interface_least(const struct taskset *set, struct interface_method method,
                                 ns_t frame, uint32_t cap);

/* Each fills `interface->lanes` tasks; one may have no work. Definition 2 shares the budget out
 * evenly in ticks, and with `round_up` it makes whole ticks, as Example 2 does. */
void interface_even_tasks(const struct interface *interface, ns_t tick, bool round_up,
                          struct timing *tasks);
/* Definition 3: whole CPUs and a remainder. */
void interface_packed_tasks(const struct interface *interface, struct timing *tasks);

#endif
