#include "analysis/scheduler/cursor.h"

static size_t first_from(const struct table *table, uint32_t cpu)
{
    size_t low = 0;
    for (size_t high = table->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (table->slots[middle].cpu < cpu)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct cursor cursor_make(const struct table *table, ns_t frame, uint32_t cpu)
{
    size_t first = first_from(table, cpu);
    size_t count = first_from(table, cpu + 1) - first;
    return (struct cursor){
        .slots = count ? table->slots + first : NULL, .count = count, .frame = frame};
}

struct span cursor_seek(struct cursor *cursor, ns_t now)
{
    if (now - cursor->frame_start >= cursor->frame) {
        cursor->frame_start = now - now % cursor->frame;
        cursor->next = 0;
    }
    ns_t base = cursor->frame_start;
    while (cursor->next < cursor->count && base + cursor->slots[cursor->next].end <= now)
        cursor->next++;
    if (cursor->next == cursor->count)
        return (struct span){.slot = NULL, .start = now, .end = base + cursor->frame};
    const struct slot *slot = &cursor->slots[cursor->next];
    if (now < base + slot->start)
        return (struct span){.slot = NULL, .start = now, .end = base + slot->start};
    return (struct span){.slot = slot, .start = base + slot->start, .end = base + slot->end};
}
