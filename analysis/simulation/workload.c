#include "analysis/simulation/workload.h"

#include <string.h>

#include "analysis/model/memory.h"

static void init_task(struct simulated_group *group, const struct cluster *spec, uint32_t index,
                      ns_t start)
{
    struct core *core = &group->core;
    struct core_task *scheduled = &core->queue.tasks[index];
    const struct task *task = &spec->tasks[scheduled->id];
    bool whole = cluster_has_program(spec) || group->scenario.worst_case;
    struct simulated_task *simulated = &group->tasks[scheduled->id];
    struct task copy = task_copy(task);
    *simulated = (struct simulated_task){
        .work = whole && task->spin == SPIN_DEFAULT ? task->timing.wcet : task_spin(task),
        .locks = copy.locks,
        .lock_count = copy.lock_count,
        .trigger_at = NS_NEVER};
    free(copy.name);
    free(copy.match.comm);
    /* The kernel's switch to a thread is part of its job. */
    if (spec->has_threads) {
        simulated->work += group->switch_cost;
        scheduled->timing.wcet += group->switch_cost;
    }
    bool delayed = group->scenario.sporadic && random_next(&core->queue.random) % 2;
    start += delayed ? random_between(&core->queue.random, 0, task->timing.period - 1) : 0;
    if (scheduled->arrival == ARRIVAL_TRIGGERED) {
        group->has_triggers = true;
        simulated->trigger_at = start + index * group->switch_cost;
    } else if (group->scenario.sporadic) {
        scheduled->arrival = ARRIVAL_RANDOM;
    }
    job_queue_activate(&core->queue, index, start);
}

struct simulated_group *simulated_group_new(const struct plan *plan, uint32_t cluster,
                                            uint32_t group, struct scenario scenario, ns_t now,
                                            struct simulated_task *tasks,
                                            struct task_counters *counters)
{
    static const struct reservation_ops nothing;
    const struct cluster *spec = &plan->clusters[cluster].spec;
    const struct planned_group *planned = &plan->clusters[cluster].groups[group];
    struct simulated_group *made = NEW(struct simulated_group);
    *made = (struct simulated_group){.tasks = tasks,
                                     .scenario = scenario,
                                     .switch_cost = plan->frame.switch_cost,
                                     .opening_cost =
                                         cluster_extra_switches(spec) * plan->frame.switch_cost,
                                     .server = {.declared = spec->has_threads, .balance = TIME_MAX},
                                     .ready_at = NS_NEVER};
    reservation_init(&made->reservation, &nothing, spec, planned->share.lanes, plan->cpus.count);
    core_init(&made->core, spec, planned, &plan->frame, counters);
    made->core.queue.cluster = made->reservation.cluster = cluster;
    made->core.queue.random.state = (scenario.seed + ((uint64_t)group << 32)) * CPUS_MAX + cluster;
    made->reservation.core = planned->task_count ? &made->core : NULL;
    for (uint32_t i = 0; i < planned->task_count; i++)
        init_task(made, spec, i, now + scenario.phase);
    return made;
}

void simulated_group_delete(struct simulated_group *group)
{
    for (uint32_t i = 0; i < group->core.queue.task_count; i++) {
        const struct simulated_task *task = &group->tasks[group->core.queue.tasks[i].id];
        task_free(&(struct task){.locks = task->locks, .lock_count = task->lock_count});
    }
    core_free(&group->core);
    reservation_free(&group->reservation);
    free(group);
}

static bool takes(const struct simulated_task *task, const char *lock)
{
    for (uint32_t l = 0; l < task->lock_count; l++)
        if (strcmp(task->locks[l].name, lock) == 0)
            return true;
    return false;
}

/* Each job that was stopped inside one of this job's locks finishes with it first, in this job's
 * time and at the price of two switches. */
static void wait_for_holders(struct simulated_group *group, struct simulated_task *waiter,
                             struct task_counters *counters)
{
    for (uint32_t i = 0; waiter->lock_count && i < group->core.queue.task_count; i++) {
        struct simulated_task *holder = &group->tasks[group->core.queue.tasks[i].id];
        if (holder == waiter || holder->held == 0 || holder->left <= 1 ||
            !takes(waiter, holder->locks[holder->lock].name))
            continue;
        ns_t rest = min_i64(holder->locks[holder->lock].hold - holder->held,
                            holder->left - holder->waiting - 1);
        holder->left -= rest;
        holder->held = 0;
        waiter->waiting += rest + 2 * group->switch_cost;
        waiter->left += rest + 2 * group->switch_cost;
        counter_add(&counters->blocks, 1);
    }
}

ns_t simulated_start(struct simulated_group *group, uint32_t index)
{
    const struct core_task *scheduled = &group->core.queue.tasks[index];
    struct simulated_task *task = &group->tasks[scheduled->id];
    if (task->job != scheduled->job.number) {
        task->job = scheduled->job.number;
        task->left = task->work;
        task->held = task->waiting = 0;
        task->cpu = NO_INDEX;
    }
    wait_for_holders(group, task, scheduled->counters);
    return task->left;
}

bool simulated_run(struct simulated_group *group, uint32_t index, uint32_t cpu, ns_t now, ns_t used,
                   bool spare)
{
    struct simulated_task *task = &group->tasks[group->core.queue.tasks[index].id];
    if (used <= 0)
        return false;
    if (task->cpu != NO_INDEX) {
        task->preemptions += !spare && task->stopped_at < now - used;
        task->migrations += task->cpu != cpu;
    }
    task->cpu = cpu;
    task->stopped_at = now;
    task->left -= used;
    ns_t waited = min_i64(used, task->waiting);
    task->waiting -= waited;
    task->held += task->lock_count ? used - waited : 0;
    if (task->lock_count && task->held >= task->locks[task->lock].hold) {
        ns_t over = task->held - task->locks[task->lock].hold;
        task->lock = (task->lock + 1) % task->lock_count;
        task->held = over % task->locks[task->lock].hold;
    }
    return task->left <= 0;
}

/* A program triggers again as soon as the task takes it, each a switch apart: that costs most. */
bool simulated_triggers(struct simulated_group *group, ns_t now, ns_t *next)
{
    struct core *core = &group->core;
    bool sent = false;
    *next = NS_NEVER;
    for (uint32_t i = 0; i < core->queue.task_count; i++) {
        const struct core_task *scheduled = &core->queue.tasks[i];
        struct simulated_task *task = &group->tasks[scheduled->id];
        if (task->trigger_at <= now) {
            job_queue_trigger(&core->queue, i, now);
            task->trigger_at = NS_NEVER;
            sent = true;
        } else if (scheduled->arrival == ARRIVAL_TRIGGERED && task->trigger_at == NS_NEVER &&
                   scheduled->next_release == NS_NEVER) {
            bool delayed = group->scenario.sporadic && random_next(&core->queue.random) % 2;
            task->trigger_at =
                now + 1 +
                (delayed ? random_between(&core->queue.random, 0, 2 * scheduled->timing.period)
                         : (core->queue.task_count + i) * group->switch_cost);
        }
        *next = min_i64(*next, task->trigger_at);
    }
    return sent;
}
