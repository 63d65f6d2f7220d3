#include "analysis/scheduler/heap.h"

#include "analysis/model/memory.h"

void heap_init(struct heap *heap, uint32_t capacity)
{
    *heap = (struct heap){.keys = NEW_ARRAY(int64_t, capacity),
                          .ranks = NEW_ARRAY(uint32_t, capacity),
                          .where = NEW_ARRAY(uint32_t, capacity),
                          .items = NEW_ARRAY(uint32_t, capacity + 1)};
    heap->items[0] = NO_INDEX;
    for (uint32_t i = 0; i < capacity; i++) {
        heap->ranks[i] = i;
        heap->where[i] = NO_INDEX;
    }
}

void heap_free(struct heap *heap)
{
    free(heap->keys);
    free(heap->ranks);
    free(heap->where);
    free(heap->items);
}

static bool precedes(const struct heap *heap, uint32_t a, uint32_t b)
{
    return heap->keys[a] < heap->keys[b] ||
           (heap->keys[a] == heap->keys[b] && heap->ranks[a] < heap->ranks[b]);
}

static void put(struct heap *heap, uint32_t item, uint32_t at)
{
    heap->items[at] = item;
    heap->where[item] = at;
}

static void sift(struct heap *heap, uint32_t item, uint32_t at)
{
    for (; at > 1 && precedes(heap, item, heap->items[at / 2]); at /= 2)
        put(heap, heap->items[at / 2], at);
    for (uint32_t child = 2 * at; child <= heap->last; child = 2 * at) {
        child += child < heap->last && precedes(heap, heap->items[child + 1], heap->items[child]);
        if (!precedes(heap, heap->items[child], item))
            break;
        put(heap, heap->items[child], at);
        at = child;
    }
    put(heap, item, at);
}

void heap_remove(struct heap *heap, uint32_t item)
{
    uint32_t at = heap->where[item];
    if (at == NO_INDEX)
        return;
    heap->where[item] = NO_INDEX;
    if (at == 0)
        heap->items[0] = NO_INDEX;
    else if (at <= --heap->last)
        sift(heap, heap->items[heap->last + 1], at);
}

void heap_set(struct heap *heap, uint32_t item, int64_t key)
{
    heap_remove(heap, item);
    heap->keys[item] = key;
    uint32_t first = heap_first(heap);
    if (first == NO_INDEX || precedes(heap, item, first)) {
        uint32_t displaced = heap->items[0];
        put(heap, item, 0);
        item = displaced;
    }
    if (item != NO_INDEX)
        sift(heap, item, ++heap->last);
}
