#include "analysis/proof/dm.h"

/* On several lanes, the windows tried are these fractions of the deadline. */
#define WINDOWS_TRIED 16

static bool outranks(const struct demand *demand, uint32_t i, uint32_t k)
{
    ns_t a = demand->tasks[i].deadline;
    ns_t b = demand->tasks[k].deadline;
    return a < b || (a == b && i < k);
}

/* Bertogna and Cirinei's bound: the first job is carried in and runs as late as it can. */
static ns_t workload(const struct timing *task, ns_t window)
{
    ns_t reach = window + task->deadline - task->wcet;
    return reach / task->period * task->wcet + min_i64(task->wcet, reach % task->period);
}

/* The supply that a window needs for a job of task k to be sure to finish in it. */
static ns_t demand_at(struct demand *demand, uint32_t k, ns_t window)
{
    ns_t own = demand->tasks[k].wcet;
    ns_t sum = demand->lanes * (own - 1) + 1 + 2 * demand->release_cost;
    demand->work -= demand->count;
    for (uint32_t i = 0; i < demand->count; i++) {
        const struct timing *task = &demand->tasks[i];
        sum += trigger_demand(demand, task, window);
        if (!outranks(demand, i, k))
            continue;
        int64_t releases = div_up(window, task->period);
        sum += demand->lanes == 1 ? releases * task->wcet
                                  : min_i64(workload(task, window), window - own + 1) +
                                        releases * demand->release_cost;
    }
    return sum;
}

/* Response-time analysis, which is exact on one lane. */
static enum verdict iterate(struct demand *demand, const struct supply *supply, uint32_t k)
{
    ns_t limit = supply_at(supply, demand->tasks[k].deadline);
    ns_t window = 1;
    for (int64_t work = demand->walk_work; work >= 0; work -= demand->count) {
        ns_t need = demand_at(demand, k, window);
        if (need > limit)
            return VERDICT_FAILED;
        if (need <= supply_at(supply, window))
            return VERDICT_PROVED;
        window = supply_window_for(supply, need);
    }
    return VERDICT_UNKNOWN;
}

enum verdict dm_test_task(struct demand *demand, const struct supply *supply, uint32_t task)
{
    ns_t deadline = demand->tasks[task].deadline;
    if (demand->work < 0)
        return VERDICT_UNKNOWN;
    struct violation at_deadline = {.task = task,
                                    .window = deadline,
                                    .demand = demand_at(demand, task, deadline),
                                    .supply = supply_at(supply, deadline)};
    if (at_deadline.demand <= at_deadline.supply)
        return VERDICT_PROVED;
    demand->violation = at_deadline;
    if (demand->lanes == 1)
        return iterate(demand, supply, task);
    for (int64_t step = 1; step < WINDOWS_TRIED; step++) {
        ns_t window = deadline * step / WINDOWS_TRIED;
        if (window >= demand->tasks[task].wcet &&
            demand_at(demand, task, window) <= supply_at(supply, window))
            return VERDICT_PROVED;
    }
    return VERDICT_FAILED;
}
