#include "analysis/planning/grouping.h"

#include "analysis/model/memory.h"
#include "analysis/planning/budget.h"

#define WITNESSES 4
#define CROWDED 10 /* tasks in a bin */

bool timing_is_heavy(const struct timing *timing, uint32_t cpus)
{
    return timing->wcet * (2 * (int64_t)cpus - 1) > timing->period * cpus;
}

static struct group *add_group(struct groups *groups, uint32_t cap, enum placement placement)
{
    struct group *group = APPEND(struct group, groups->items, groups->count);
    group->cap = cap;
    group->placement = placement;
    return group;
}

static void add_member(struct group *group, uint32_t task)
{
    *APPEND(uint32_t, group->members, group->count) = task;
}

/* A window in which a bin once overflowed, and the room left there. It rejects most tasks
 * without a test. */
struct witness {
    ns_t window, room;
};

struct bin {
    struct timing *tasks;
    uint32_t count;
    double load;
    double density; /* against each deadline less the lane's longest pause */
    double doubt;   /* bandwidth kept free, since a test gave up that near to a full lane */
    struct witness witnesses[WITNESSES];
    uint32_t refusals;
};

struct packing {
    struct supply supply; /* of one whole lane */
    ns_t switch_cost;
    struct bin *bins;
    uint32_t bin_count;
};

static ns_t task_demand(const struct packing *packing, const struct timing *task, ns_t window)
{
    return jobs_within(task, window) * (task->wcet + 2 * packing->switch_cost);
}

static double task_load(const struct packing *packing, const struct timing *task)
{
    return (double)(task->wcet + 2 * packing->switch_cost) / (double)task->period;
}

static double bandwidth(const struct packing *packing)
{
    return (double)packing->supply.budget / (double)packing->supply.frame;
}

static double task_density(const struct packing *packing, const struct timing *task)
{
    ns_t span = task->deadline - (packing->supply.frame - packing->supply.budget);
    return (double)(task->wcet + 2 * packing->switch_cost) / (double)max_i64(1, span);
}

static bool might_fit(const struct packing *packing, const struct bin *bin,
                      const struct timing *task)
{
    if (bin->load + task_load(packing, task) > bandwidth(packing) - bin->doubt + 1e-9)
        return false;
    for (size_t w = 0; w < WITNESSES; w++)
        if (task_demand(packing, task, bin->witnesses[w].window) > bin->witnesses[w].room)
            return false;
    ns_t need = task_demand(packing, task, task->deadline);
    for (uint32_t i = 0; i < bin->count; i++)
        need += task_demand(packing, &bin->tasks[i], task->deadline);
    return need <= supply_at(&packing->supply, task->deadline);
}

static bool try_bin(const struct packing *packing, struct bin *bin, const struct timing *task)
{
    /* This only chooses groups. Each is tested again when it is sized, and in the final check. */
    bool plain = bin->count == 0 || bin->density + task_density(packing, task) < bandwidth(packing);
    if (!plain && !might_fit(packing, bin, task))
        return false;
    *APPEND(struct timing, bin->tasks, bin->count) = *task;
    struct taskset set = {bin->tasks, bin->count, SCHEDULER_EDF, packing->switch_cost, false};
    struct violation found = {0};
    enum verdict verdict =
        plain ? VERDICT_PROVED : taskset_test(&set, &packing->supply, EFFORT_SURVEY, &found);
    if (verdict == VERDICT_PROVED) {
        bin->load += task_load(packing, task);
        bin->density += task_density(packing, task);
        for (size_t w = 0; w < WITNESSES; w++)
            bin->witnesses[w].room -= task_demand(packing, task, bin->witnesses[w].window);
        return true;
    }
    bin->count--;
    if (verdict == VERDICT_UNKNOWN && bin->count > CROWDED)
        bin->doubt = bandwidth(packing) - bin->load - task_load(packing, task) / 2;
    if (verdict == VERDICT_FAILED && found.window > 0)
        bin->witnesses[bin->refusals++ % WITNESSES] = (struct witness){
            found.window, found.supply - found.demand + task_demand(packing, task, found.window)};
    return false;
}

struct ranked {
    double rank;
    uint32_t task;
};

static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left;
    const struct ranked *b = right;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return compare_i64(a->task, b->task);
}

static double rank_of(enum grouping grouping, const struct timing *task)
{
    if (grouping == GROUPING_BY_DEADLINE)
        return (double)task->deadline;
    ns_t span = grouping == GROUPING_BY_UTILISATION ? task->period : task->deadline;
    return -(double)task->wcet / (double)span;
}

static void pack(struct groups *groups, enum grouping grouping, const struct task *tasks,
                 uint32_t count, const struct frame *frame)
{
    struct packing packing = {.switch_cost = frame->switch_cost};
    struct share lane = share_full(frame, 1);
    supply_from_share(&packing.supply, frame->length, &lane);
    struct ranked *order = NEW_ARRAY(struct ranked, count);
    uint32_t *bin_of = NEW_ARRAY(uint32_t, count);
    for (uint32_t i = 0; i < count; i++)
        order[i] = (struct ranked){rank_of(grouping, &tasks[i].timing), i};
    qsort(order, count, sizeof *order, compare_ranked);
    packing.bins = NEW_ARRAY(struct bin, count + 1);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t b = 0;
        while (!try_bin(&packing, &packing.bins[b], &tasks[order[i].task].timing))
            b++;
        packing.bin_count += b == packing.bin_count;
        bin_of[order[i].task] = b;
    }
    groups->items = NEW_ARRAY(struct group, packing.bin_count);
    groups->count = packing.bin_count;
    for (uint32_t b = 0; b < packing.bin_count; b++) {
        groups->items[b].cap = 1;
        groups->items[b].placement =
            grouping == GROUPING_PARTITIONED ? PLACEMENT_WHOLE : PLACEMENT_MAY_WRAP;
        free(packing.bins[b].tasks);
    }
    for (uint32_t i = 0; i < count; i++)
        add_member(&groups->items[bin_of[i]], i);
    free(packing.bins);
    free(bin_of);
    free(order);
}

struct groups groups_make(enum grouping grouping, const struct task *tasks, uint32_t count,
                          const struct frame *frame, uint32_t cpus)
{
    struct groups groups = {0};
    if (grouping < GROUPING_VC_IDT || grouping == GROUPING_PARTITIONED) {
        pack(&groups, grouping, tasks, count, frame);
        return groups;
    }
    struct group shared = {.placement = PLACEMENT_MAY_WRAP};
    for (uint32_t i = 0; i < count; i++) {
        bool alone = grouping == GROUPING_VC_IDT ||
                     (grouping == GROUPING_US_EDF && timing_is_heavy(&tasks[i].timing, cpus));
        add_member(alone ? add_group(&groups, 1, PLACEMENT_MAY_WRAP) : &shared, i);
    }
    if (shared.count)
        *add_group(&groups, 0, PLACEMENT_MAY_WRAP) = shared;
    return groups;
}

void groups_free(struct groups *groups)
{
    for (uint32_t i = 0; i < groups->count; i++)
        free(groups->items[i].members);
    free(groups->items);
    *groups = (struct groups){0};
}
