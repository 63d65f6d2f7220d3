/* A priority queue of small integers, least key first; ties go to the lower rank.
 * Real-time safe once made. */
#ifndef MPRX_SCHEDULER_HEAP_H
#define MPRX_SCHEDULER_HEAP_H

#include "analysis/model/units.h"

struct heap {
    int64_t *keys;   /* by item */
    uint32_t *ranks; /* by item; at first the item itself. Change one only before heap_set(). */
    uint32_t *where; /* by item: its position, or NO_INDEX */
    /* Position 0 holds an item that beat all others when it came, or NO_INDEX. So a job that is
     * put back when a slot closes, and taken when the next opens, costs constant time. */
    uint32_t *items;
    uint32_t last;
};

void heap_init(struct heap *heap, uint32_t capacity);
void heap_free(struct heap *heap);

/* Adds the item, or changes its key. */
void heap_set(struct heap *heap, uint32_t item, int64_t key);
/* Does nothing if the item is absent. */
void heap_remove(struct heap *heap, uint32_t item);

/* NO_INDEX if the heap is empty. */
static inline uint32_t heap_first(const struct heap *heap)
{
    return heap->items[0] != NO_INDEX || heap->last == 0 ? heap->items[0] : heap->items[1];
}

#endif
