/* Each task's next release. It also finds the next release that would preempt a given job, so
 * that no other release interrupts a dispatcher. Real-time safe once made. */
#ifndef MPRX_SCHEDULER_CALENDAR_H
#define MPRX_SCHEDULER_CALENDAR_H

#include "analysis/model/units.h"

struct calendar_node {
    ns_t release; /* the least below this node */
    int64_t key;  /* the same of the priority keys that those releases will have */
};

/* A tournament tree. The caller orders the leaves by relative deadline. */
struct calendar {
    struct calendar_node *nodes;
    uint32_t width;
};

void calendar_init(struct calendar *calendar, uint32_t leaves);
void calendar_free(struct calendar *calendar);
void calendar_set(struct calendar *calendar, uint32_t leaf, ns_t release, int64_t key);

static inline ns_t calendar_next(const struct calendar *calendar)
{
    return calendar->nodes[1].release;
}

uint32_t calendar_next_leaf(const struct calendar *calendar);
/* The first release whose key is at most `key`, or NS_NEVER. */
ns_t calendar_next_within(const struct calendar *calendar, int64_t key);

#endif
