/* One pinned SCHED_FIFO thread a CPU, which follows the table from a common epoch. */
#ifndef MPRX_DISPATCH_DISPATCHER_H
#define MPRX_DISPATCH_DISPATCHER_H

#include "exec/dispatch/handover.h"
#include "exec/dispatch/histogram.h"
#include "exec/dispatch/reservation.h"
#include "exec/dispatch/ring.h"

/* No dispatcher sleeps longer, so that its pulse shows that it is alive. */
#define PULSE_INTERVAL (100 * NS_PER_MS)
#define PULSE_AT_REST INT64_C(-1)

/* What the dispatchers have in common. The control thread sets `epoch` and `end` before it rings
 * `started`, and afterwards writes only `stopping` and the hand-over. */
struct dispatch {
    struct handover handover;
    struct frame frame;
    ns_t epoch; /* on the monotonic clock */
    ns_t end;   /* from the epoch */
    futex_t started;
    _Atomic bool stopping;
};

enum dispatcher_state {
    DISPATCHER_STARTING,
    DISPATCHER_RUNNING,
    DISPATCHER_ENDED,
    DISPATCHER_DENIED,     /* it couldn't get its CPU or its priority */
    DISPATCHER_DISPLACED,  /* it woke on another CPU, so its own has gone */
    DISPATCHER_OVERWHELMED /* the table never lets it sleep */
};

/* The control thread may read the state, the ring and the figures. */
struct dispatcher {
    struct dispatch *dispatch;
    const struct timetable *timetable;
    uint32_t index, cpu;
    pthread_t thread;
    _Atomic enum dispatcher_state state;
    counter_t *pulse;
    struct ring ring;
    struct histogram lateness; /* of each decision that was due at a known instant */
    counter_t exceeded;        /* those that took longer than the plan's switch */
    counter_t skipped_frames;
    counter_t lead[2]; /* how early it wakes on an idle CPU, and on a busy one */
    ns_t slept_at;
    /* The instant that it last woke for, until the decision is in force; or NS_NEVER. */
    ns_t due;
    counter_t *due_lead;
    ns_t due_extra; /* what the same slot will lose when it closes early */
};

/* 0 or a negated errno value. */
int dispatcher_start(struct dispatcher *dispatcher);

#endif
