/* One CPU's place in the slot table. Real-time safe. */
#ifndef MPRX_SCHEDULER_CURSOR_H
#define MPRX_SCHEDULER_CURSOR_H

#include "analysis/model/slot.h"

struct cursor {
    const struct slot *slots;
    size_t count, next;
    ns_t frame, frame_start;
};

/* A slot in one frame, or the idle time before a slot or before the frame's end. */
struct span {
    const struct slot *slot; /* NULL if idle */
    ns_t start, end;
};

struct cursor cursor_make(const struct table *table, ns_t frame, uint32_t cpu);
/* The span that holds `now`, which must not decrease. Constant time from one span to the next. */
struct span cursor_seek(struct cursor *cursor, ns_t now);

#endif
