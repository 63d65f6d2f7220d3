/* The kernel's share of a CPU that has no gap: a task whose job is to leave the CPU idle. Any idle
 * time in its period counts, so under a light load it is never released. Real-time safe. */
#ifndef MPRX_SCHEDULER_REST_H
#define MPRX_SCHEDULER_REST_H

#include "analysis/model/slot.h"

struct rest {
    ns_t length;   /* in each REST_PERIOD; 0 where the frame has a gap */
    ns_t deadline; /* it is released this long before its period ends */
    ns_t period_end, owed;
};

/* The CPU was idle for `idle` until `now`. */
void rest_credit(struct rest *rest, ns_t now, ns_t idle);

struct rest_job {
    ns_t release, deadline, owed;
};

/* The first that is still owed, as of the last credit. */
struct rest_job rest_next(const struct rest *rest);

#endif
