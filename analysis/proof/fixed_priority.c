#include "analysis/proof/fixed_priority.h"

#include "analysis/model/memory.h"

#define ITERATIONS_MAX 100000

struct thread_set thread_set_make(const struct cluster *cluster, const struct taskset *all,
                                  const struct planned_group *group, ns_t switch_cost)
{
    struct thread_set set = {.threads = NEW_ARRAY(struct timing, group->task_count),
                             .levels = NEW_ARRAY(uint32_t, group->task_count),
                             .count = group->task_count,
                             .extra_switches =
                                 (uint32_t)max_i64(group->task_count / THREADS_A_SWITCH,
                                                   cluster_extra_switches(cluster))};
    set.level_count = thread_levels(
        cluster, group, group->service == SERVICE_PROMPT ? PROMPT_THREAD_LEVELS : SLOT_LEVELS,
        set.levels);
    for (uint32_t i = 0; i < set.count; i++) {
        set.threads[i] = all->tasks[group->tasks[i]];
        set.threads[i].wcet += switch_cost;
    }
    return set;
}

void thread_set_free(struct thread_set *set)
{
    free(set->threads);
    free(set->levels);
}

/* What takes the CPU from every thread of the lane. */
struct setting {
    const struct frame *frame;
    const struct supply *supply; /* NULL for a prompt group */
    struct prompts above;
};

static ns_t taken_from_prompt(const struct frame *frame, struct prompts above, ns_t window)
{
    ns_t taken = prompt_looks(frame, window) * frame->switch_cost;
    for (uint32_t i = 0; i < above.count; i++)
        taken = min_i64(NS_NEVER / 2, taken + prompt_demand(frame, &above.items[i], window));
    return taken;
}

/* Threads of one level may run in any order, so each counts against the others. */
static ns_t demand_at(const struct thread_set *set, const struct setting *setting, uint32_t k,
                      ns_t window)
{
    const struct frame *frame = setting->frame;
    ns_t sum = setting->supply
                   ? (div_up(window, frame->length) + 1) * set->extra_switches * frame->switch_cost
                   : taken_from_prompt(frame, setting->above, window);
    for (uint32_t i = 0; i < set->count; i++)
        if (set->levels[i] <= set->levels[k])
            sum = min_i64(NS_NEVER, sum + mul_div_up(div_up(window, set->threads[i].period),
                                                     set->threads[i].wcet, 1));
    return sum;
}

static enum verdict test_thread(const struct thread_set *set, const struct setting *setting,
                                uint32_t k, struct violation *violation)
{
    ns_t deadline = set->threads[k].deadline;
    *violation = (struct violation){.task = k,
                                    .window = deadline,
                                    .demand = demand_at(set, setting, k, deadline),
                                    .supply = setting->supply ? supply_at(setting->supply, deadline)
                                                              : deadline};
    if (violation->demand <= violation->supply)
        return VERDICT_PROVED;
    ns_t window = 1;
    for (uint32_t work = 0; work < ITERATIONS_MAX; work += 1 + set->count / 16) {
        ns_t need = demand_at(set, setting, k, window);
        if (need > violation->supply)
            return VERDICT_FAILED;
        ns_t enough = setting->supply ? supply_window_for(setting->supply, need) : need;
        if (enough <= window)
            return VERDICT_PROVED;
        window = enough;
    }
    return VERDICT_UNKNOWN;
}

static enum verdict test_all(const struct thread_set *set, const struct setting *setting,
                             struct violation *violation)
{
    enum verdict verdict = VERDICT_PROVED;
    for (uint32_t k = 0; k < set->count && verdict == VERDICT_PROVED; k++)
        verdict = test_thread(set, setting, k, violation);
    return verdict;
}

enum verdict threads_test_in_slots(const struct thread_set *set, const struct frame *frame,
                                   const struct supply *supply, struct violation *violation)
{
    return test_all(set, &(struct setting){.frame = frame, .supply = supply}, violation);
}

enum verdict threads_test_prompt(const struct thread_set *set, const struct frame *frame,
                                 struct prompts above, struct violation *violation)
{
    return test_all(set, &(struct setting){.frame = frame, .above = above}, violation);
}

/* A job runs between its release and its deadline, so a window of length t holds no more than
 * (t + D - C)·C/T + C of a thread's work. */
struct prompt threads_need(const struct thread_set *set, const struct frame *frame, bool shared,
                           ns_t background)
{
    struct prompt need = {
        .budget = background, .background = background, .levels = set->level_count + 1};
    ns_t burst = background ? prompt_step(frame) + 2 * frame->switch_cost : 0;
    for (uint32_t i = 0; i < set->count; i++) {
        const struct timing *thread = &set->threads[i];
        ns_t cost = thread->wcet + (shared ? frame->switch_cost : 0);
        need.budget =
            min_i64(TIME_MAX, need.budget + mul_div_up(cost, frame->length, thread->period));
        burst = min_i64(TIME_MAX,
                        burst + cost +
                            mul_div_up(cost, max_i64(0, thread->deadline - cost), thread->period));
    }
    need.depth = need.budget + burst;
    return need;
}

ns_t prompt_wait(const struct frame *frame, struct prompts above)
{
    ns_t wait = 1;
    for (uint32_t work = 0; work < ITERATIONS_MAX && wait <= TIME_MAX; work++) {
        ns_t need = frame->switch_cost + taken_from_prompt(frame, above, wait);
        if (need <= wait)
            return need;
        wait = need;
    }
    return NS_NEVER;
}
