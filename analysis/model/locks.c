#include "analysis/model/locks.h"

#include <string.h>

#include "analysis/model/memory.h"

struct use {
    const struct lock_use *lock;
    uint32_t task;
};

/* By name, and the longest hold first. */
static int compare_uses(const void *left, const void *right)
{
    const struct use *a = left;
    const struct use *b = right;
    int order = strcmp(a->lock->name, b->lock->name);
    return order ? order : compare_i64(b->lock->hold, a->lock->hold);
}

static uint32_t root_of(struct locking *all, uint32_t task)
{
    while (all[task].first != task)
        task = all[task].first = all[all[task].first].first;
    return task;
}

static bool same_lock(const struct use *uses, size_t count, size_t a, size_t b)
{
    return b < count && strcmp(uses[a].lock->name, uses[b].lock->name) == 0;
}

struct locking *locking_of(const struct task *tasks, uint32_t count, ns_t switch_cost)
{
    struct locking *all = NEW_ARRAY(struct locking, count);
    struct use *uses = NULL;
    size_t use_count = 0;
    for (uint32_t i = 0; i < count; i++) {
        all[i].first = i;
        for (uint32_t l = 0; l < tasks[i].lock_count; l++)
            *APPEND(struct use, uses, use_count) =
                (struct use){.lock = &tasks[i].locks[l], .task = i};
    }
    if (!uses)
        return all;
    qsort(uses, use_count, sizeof *uses, compare_uses);
    for (size_t u = 0; u < use_count; u++) {
        uint32_t a = root_of(all, uses[u].task);
        uint32_t b = same_lock(uses, use_count, u, u + 1) ? root_of(all, uses[u + 1].task) : a;
        all[a].first = all[b].first = min_u32(a, b);
    }
    /* Locks may nest, so each one in a chain can block each task of it, once, for the longest that
     * another task holds it. */
    ns_t *of_chain = NEW_ARRAY(ns_t, count);
    for (size_t u = 0; u < use_count; u++) {
        if ((u > 0 && same_lock(uses, use_count, u - 1, u)) ||
            !same_lock(uses, use_count, u, u + 1))
            continue;
        of_chain[root_of(all, uses[u].task)] += uses[u].lock->hold + 2 * switch_cost;
        all[uses[u].task].blocking -= uses[u].lock->hold - uses[u + 1].lock->hold;
    }
    for (uint32_t i = 0; i < count; i++) {
        all[i].first = root_of(all, i);
        all[i].blocking = min_i64(all[i].blocking + of_chain[all[i].first], TIME_MAX);
    }
    free(of_chain);
    free(uses);
    return all;
}
