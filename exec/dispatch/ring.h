/* Events from one dispatcher to the control thread. A full ring drops, and counts it. */
#ifndef MPRX_DISPATCH_RING_H
#define MPRX_DISPATCH_RING_H

#include "analysis/model/event.h"

struct ring {
    struct sink sink; /* for the one writer; real-time safe */
    struct event *events;
    size_t capacity;
    uint32_t cpu;
    bool everything; /* otherwise only overruns, misses and stalls */
    _Atomic size_t written, taken;
    counter_t dropped;
};

void ring_init(struct ring *ring, uint32_t cpu, bool everything);
void ring_free(struct ring *ring);
/* For the one reader. */
bool ring_take(struct ring *ring, struct event *event);

#endif
