#include "analysis/scheduler/calendar.h"

#include "analysis/model/memory.h"

void calendar_init(struct calendar *calendar, uint32_t leaves)
{
    for (calendar->width = 1; calendar->width < leaves;)
        calendar->width *= 2;
    calendar->nodes = NEW_ARRAY(struct calendar_node, 2 * (size_t)calendar->width);
    for (uint32_t i = 0; i < 2 * calendar->width; i++)
        calendar->nodes[i] = (struct calendar_node){.release = NS_NEVER, .key = INT64_MAX};
}

void calendar_free(struct calendar *calendar)
{
    free(calendar->nodes);
}

void calendar_set(struct calendar *calendar, uint32_t leaf, ns_t release, int64_t key)
{
    struct calendar_node *nodes = calendar->nodes;
    size_t at = calendar->width + leaf;
    nodes[at] =
        (struct calendar_node){.release = release, .key = release < NS_NEVER ? key : INT64_MAX};
    for (at /= 2; at > 0; at /= 2)
        nodes[at] = (struct calendar_node){
            .release = min_i64(nodes[2 * at].release, nodes[2 * at + 1].release),
            .key = min_i64(nodes[2 * at].key, nodes[2 * at + 1].key)};
}

uint32_t calendar_next_leaf(const struct calendar *calendar)
{
    size_t at = 1;
    while (at < calendar->width)
        at = 2 * at + (calendar->nodes[2 * at].release != calendar->nodes[at].release);
    return (uint32_t)(at - calendar->width);
}

/* Finds the last leaf within the key. A leaf before it has no longer a deadline, so if it is
 * released sooner it is within the key too. */
ns_t calendar_next_within(const struct calendar *calendar, int64_t key)
{
    const struct calendar_node *nodes = calendar->nodes;
    if (nodes[1].key > key)
        return NS_NEVER;
    ns_t first = NS_NEVER;
    size_t at = 1;
    while (at < calendar->width) {
        at *= 2;
        if (nodes[at + 1].key <= key)
            first = min_i64(first, nodes[at++].release);
    }
    return min_i64(first, nodes[at].release);
}
