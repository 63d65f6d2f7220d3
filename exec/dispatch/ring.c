#include "exec/dispatch/ring.h"

#include "analysis/model/memory.h"

static void put(struct sink *sink, const struct event *event)
{
    struct ring *ring = (struct ring *)sink;
    if (!ring->everything && event->kind < EVENT_OVERRUN)
        return;
    size_t written = atomic_load_explicit(&ring->written, memory_order_relaxed);
    /* Acquire: the reader has finished with the entry that is about to be reused. */
    if (written - atomic_load_explicit(&ring->taken, memory_order_acquire) == ring->capacity) {
        counter_add(&ring->dropped, 1);
        return;
    }
    ring->events[written % ring->capacity] = *event;
    ring->events[written % ring->capacity].cpu = ring->cpu;
    /* Release: the entry is whole before the reader learns of it. */
    atomic_store_explicit(&ring->written, written + 1, memory_order_release);
}

void ring_init(struct ring *ring, uint32_t cpu, bool everything)
{
    size_t capacity = everything ? 16384 : 2048;
    *ring = (struct ring){.sink = {put},
                          .events = NEW_ARRAY(struct event, capacity),
                          .capacity = capacity,
                          .cpu = cpu,
                          .everything = everything};
}

void ring_free(struct ring *ring)
{
    free(ring->events);
}

bool ring_take(struct ring *ring, struct event *event)
{
    size_t taken = atomic_load_explicit(&ring->taken, memory_order_relaxed);
    if (taken == atomic_load_explicit(&ring->written, memory_order_acquire))
        return false;
    *event = ring->events[taken % ring->capacity];
    atomic_store_explicit(&ring->taken, taken + 1, memory_order_release);
    return true;
}
