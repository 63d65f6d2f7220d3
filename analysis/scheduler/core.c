#include "analysis/scheduler/core.h"

#include "analysis/model/memory.h"

#define KEY_IDLE NS_NEVER
#define KEY_FIRST INT64_C(-1)

struct by_deadline {
    ns_t deadline;
    uint32_t task;
};

static int compare_by_deadline(const void *left, const void *right)
{
    const struct by_deadline *a = left;
    const struct by_deadline *b = right;
    return a->deadline != b->deadline ? compare_i64(a->deadline, b->deadline)
                                      : compare_i64(a->task, b->task);
}

static void order_leaves(struct core *core)
{
    struct by_deadline *order = NEW_ARRAY(struct by_deadline, core->task_count);
    for (uint32_t i = 0; i < core->task_count; i++)
        order[i] = (struct by_deadline){core->tasks[i].timing.deadline, i};
    qsort(order, core->task_count, sizeof *order, compare_by_deadline);
    for (uint32_t leaf = 0; leaf < core->task_count; leaf++) {
        core->task_at_leaf[leaf] = order[leaf].task;
        core->tasks[order[leaf].task].leaf = leaf;
    }
    free(order);
}

void core_init(struct core *core, const struct cluster *cluster, uint32_t id, uint32_t lanes,
               ns_t switch_cost)
{
    static const enum policy policies[] = {POLICY_EDF, POLICY_DM, POLICY_LLF};
    uint32_t count = cluster->task_count;
    *core = (struct core){.cluster = id,
                          .policy = policies[cluster->scheduler],
                          .tasks = NEW_ARRAY(struct core_task, count),
                          .task_count = count,
                          .task_at_leaf = NEW_ARRAY(uint32_t, count),
                          .lanes = NEW_ARRAY(struct core_lane, lanes)};
    ns_t tick = 0;
    ns_t wcet_min = TIME_MAX;
    for (uint32_t i = 0; i < count; i++) {
        const struct task *task = &cluster->tasks[i];
        const struct timing *timing = &task->timing;
        core->tasks[i] = (struct core_task){
            .timing = *timing,
            .arrival = timing->triggered ? ARRIVAL_TRIGGERED : ARRIVAL_PERIODIC,
            .honest = !cluster_has_program(cluster) && task_spin(task) <= timing->wcet,
            .lane = NO_INDEX,
            .next_release = NS_NEVER};
        tick = gcd_i64(gcd_i64(gcd_i64(tick, timing->period), timing->wcet), timing->deadline);
        wcet_min = min_i64(wcet_min, timing->wcet);
    }
    core->quantum = max_i64(max_i64(tick, wcet_min / 4), max_i64(1, 10 * switch_cost));
    for (uint32_t lane = 0; lane < lanes; lane++)
        core->lanes[lane].task = NO_INDEX;
    order_leaves(core);
    calendar_init(&core->calendar, count);
    heap_init(&core->ready, count);
    heap_init(&core->open, lanes);
}

void core_free(struct core *core)
{
    free(core->tasks);
    free(core->task_at_leaf);
    free(core->lanes);
    calendar_free(&core->calendar);
    heap_free(&core->ready);
    heap_free(&core->open);
}

/* Lower runs first; equal keys go by task order. */
static int64_t key_of(const struct core *core, const struct core_task *task, ns_t now)
{
    if (core->policy == POLICY_DM)
        return task->leaf;
    if (core->policy == POLICY_LLF)
        return task->deadline - task->budget;
    bool no_laxity = core->policy == POLICY_EDZL && task->deadline - task->budget <= now;
    return task->favoured || no_laxity ? KEY_FIRST : task->deadline;
}

static void book(struct core *core, struct core_task *task, ns_t release)
{
    task->next_release = release;
    task->deferred = false;
    /* Laxities change as time passes, so there every release is looked at. */
    int64_t key = core->policy == POLICY_DM                       ? task->leaf
                  : core->policy == POLICY_EDF && !task->favoured ? release + task->timing.deadline
                                                                  : INT64_MIN;
    calendar_set(&core->calendar, task->leaf, release, key);
}

static void report(const struct core *core, uint32_t task, struct sink *sink, struct event event)
{
    event.cluster = core->cluster;
    event.task = task;
    sink_emit(sink, event);
}

/* `job` stands for `count` jobs in a row. */
static void miss(struct core *core, uint32_t index, struct job *job, int64_t count,
                 struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    if (job->missed)
        return;
    job->missed = true;
    bool own_doing = job->overran && !task->honest;
    counter_add(&task->counters.misses, count);
    counter_add(&task->counters.faults, own_doing ? 0 : count);
    report(core, index, sink,
           (struct event){EVENT_MISS, .job = job->number, .at = job->deadline,
                          .until = job->release, .value = own_doing});
}

static struct job new_job(struct core *core, uint32_t index, ns_t release, int64_t count,
                          struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    struct job job = {counter_get(&task->counters.jobs) + 1, release,
                      release + task->timing.deadline, .pending = true};
    counter_add(&task->counters.jobs, count);
    report(core, index, sink,
           (struct event){EVENT_RELEASE, .job = job.number, .at = release, .until = job.deadline});
    return job;
}

static ns_t release_after(struct core *core, const struct core_task *task)
{
    if (task->arrival == ARRIVAL_TRIGGERED)
        return NS_NEVER;
    /* Half of the random arrivals are as early as they may be, since those are the hard ones. */
    bool delayed = task->arrival == ARRIVAL_RANDOM && random_next(&core->random) % 2;
    return task->earliest_release +
           (delayed ? random_between(&core->random, 0, task->timing.period) : 0);
}

/* A job that is still running at a release takes over that release's budget, and the job that
 * would have had it is missed. A job is never started after its deadline. */
static void release(struct core *core, uint32_t index, ns_t now, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    struct job *job = &task->job;
    if (job->pending)
        miss(core, index, job, 1, sink);
    job->pending = job->pending && job->started;
    ns_t at = task->next_release;
    int64_t passed = task->arrival == ARRIVAL_PERIODIC ? (now - at) / task->timing.period : 0;
    struct job next = new_job(core, index, at, max_i64(1, passed), sink);
    if (passed || job->pending || next.deadline <= now) {
        next.overran = job->pending && job->overran;
        miss(core, index, &next, max_i64(1, passed), sink);
    } else {
        *job = next;
    }
    task->budget = task->timing.wcet;
    task->deadline = next.deadline;
    task->earliest_release = at + max_i64(1, passed) * task->timing.period;
    book(core, task, release_after(core, task));
    if (job->pending)
        heap_set(&core->ready, index, key_of(core, task, now));
    else
        heap_remove(&core->ready, index);
}

static void release_due(struct core *core, ns_t now, struct sink *sink)
{
    while (calendar_next(&core->calendar) <= now) {
        uint32_t index = core->task_at_leaf[calendar_next_leaf(&core->calendar)];
        struct core_task *task = &core->tasks[index];
        task->deferred = task->lane != NO_INDEX;
        if (task->deferred)
            calendar_set(&core->calendar, task->leaf, NS_NEVER, 0);
        else
            release(core, index, now, sink);
    }
}

void core_activate(struct core *core, uint32_t index, ns_t from)
{
    struct core_task *task = &core->tasks[index];
    task->active = true;
    task->earliest_release = max_i64(task->earliest_release, from);
    if (task->arrival != ARRIVAL_TRIGGERED)
        book(core, task, task->earliest_release);
}

void core_deactivate(struct core *core, uint32_t index, ns_t now, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    if (task->job.pending && task->job.deadline <= now)
        miss(core, index, &task->job, 1, sink);
    task->active = task->job.pending = false;
    heap_remove(&core->ready, index);
    book(core, task, NS_NEVER);
}

void core_trigger(struct core *core, uint32_t index, ns_t at)
{
    struct core_task *task = &core->tasks[index];
    if (task->active && task->next_release == NS_NEVER)
        book(core, task, max_i64(at, task->earliest_release));
}

/* The lanes' heap puts the least key first, so it holds each key negated. */
static int64_t lane_key(const struct core *core, uint32_t lane)
{
    return -core->open.keys[lane];
}

static void hold(struct core *core, uint32_t lane, uint32_t task, int64_t key)
{
    core->lanes[lane].task = task;
    core->open.ranks[lane] = task == NO_INDEX ? lane : NO_INDEX - task;
    heap_set(&core->open, lane, -key);
    if (task != NO_INDEX)
        core->tasks[task].lane = lane;
}

static void let_go(struct core *core, uint32_t lane)
{
    struct core_task *task = &core->tasks[core->lanes[lane].task];
    task->lane = NO_INDEX;
    if (task->deferred)
        book(core, task, task->next_release);
    hold(core, lane, NO_INDEX, KEY_IDLE);
}

void core_open(struct core *core, uint32_t lane, ns_t until)
{
    core->lanes[lane] = (struct core_lane){NO_INDEX, until, 0};
    hold(core, lane, NO_INDEX, KEY_IDLE);
}

void core_vacate(struct core *core, uint32_t lane)
{
    uint32_t index = core->lanes[lane].task;
    if (index == NO_INDEX)
        return;
    heap_set(&core->ready, index, lane_key(core, lane));
    let_go(core, lane);
}

void core_close(struct core *core, uint32_t lane)
{
    core_vacate(core, lane);
    heap_remove(&core->open, lane);
}

void core_complete(struct core *core, uint32_t index, ns_t finished, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    ns_t response = finished - task->job.release;
    task->job.pending = false;
    heap_remove(&core->ready, index);
    counter_add(&task->counters.completed, 1);
    counter_add(&task->counters.response_sum, response);
    counter_raise(&task->counters.response_max, response);
    report(core, index, sink,
           (struct event){EVENT_DONE, .job = task->job.number, .at = finished, .value = response});
    if (finished > task->job.deadline)
        miss(core, index, &task->job, 1, sink);
}

void core_charge(struct core *core, uint32_t lane, ns_t now, ns_t used, ns_t finished,
                 struct sink *sink)
{
    uint32_t index = core->lanes[lane].task;
    core->lanes[lane].wake = 0;
    if (index == NO_INDEX)
        return;
    struct core_task *task = &core->tasks[index];
    task->budget -= used;
    counter_add(&task->counters.charged, used);
    task->job.started = task->job.started || used > 0;
    if (finished != NS_NEVER) {
        core_complete(core, index, finished, sink);
        let_go(core, lane);
    } else if (task->budget <= 0) {
        task->job.overran = true;
        counter_add(&task->counters.overruns, 1);
        report(core, index, sink,
               (struct event){EVENT_OVERRUN, .job = task->job.number, .at = now});
        let_go(core, lane);
        core_trigger(core, index, now);
    } else if (task->next_release <= now) {
        core_vacate(core, lane);
    } else if (core->policy == POLICY_LLF) {
        hold(core, lane, index, key_of(core, task, now));
    }
}

static bool is_outranked(const struct core *core, uint32_t lane)
{
    uint32_t waiting = heap_first(&core->ready);
    if (waiting == NO_INDEX)
        return false;
    int64_t key = core->ready.keys[waiting];
    return key < lane_key(core, lane) ||
           (key == lane_key(core, lane) && waiting < core->lanes[lane].task);
}

/* Puts first each waiting job that has run out of laxity. */
static void raise_urgent(struct core *core, ns_t now)
{
    for (uint32_t i = 0; i < core->task_count; i++)
        if (core->ready.where[i] != NO_INDEX && key_of(core, &core->tasks[i], now) == KEY_FIRST)
            heap_set(&core->ready, i, KEY_FIRST);
}

/* When the lane with the last job must look again. */
static ns_t next_preemption(const struct core *core, uint32_t lane)
{
    ns_t first = calendar_next(&core->calendar) < core->lanes[lane].until
                     ? calendar_next_within(&core->calendar, lane_key(core, lane))
                     : NS_NEVER;
    for (uint32_t i = 0; core->policy == POLICY_EDZL && i < core->task_count; i++)
        if (core->ready.where[i] != NO_INDEX && core->ready.keys[i] != KEY_FIRST)
            first = min_i64(first, core->tasks[i].deadline - core->tasks[i].budget);
    return first < core->lanes[lane].until ? first : NS_NEVER;
}

struct decision core_decide(struct core *core, uint32_t lane, ns_t now, struct sink *sink)
{
    struct core_lane *state = &core->lanes[lane];
    release_due(core, now, sink);
    if (core->policy == POLICY_EDZL)
        raise_urgent(core, now);
    bool is_last = state->task == NO_INDEX || heap_first(&core->open) == lane;
    if (is_last && is_outranked(core, lane)) {
        uint32_t next = heap_first(&core->ready);
        heap_remove(&core->ready, next);
        core_vacate(core, lane);
        hold(core, lane, next, core->ready.keys[next]);
    }
    struct decision decision = {state->task, 0, NS_NEVER};
    if (heap_first(&core->open) == lane)
        decision.wake = next_preemption(core, lane);
    if (state->task != NO_INDEX) {
        const struct core_task *task = &core->tasks[state->task];
        decision.budget = task->budget;
        decision.wake = min_i64(decision.wake, task->next_release);
        if (core->policy == POLICY_LLF)
            decision.wake = min_i64(decision.wake, (now / core->quantum + 1) * core->quantum);
    }
    state->wake = decision.wake;
    return decision;
}

uint32_t core_lane_to_wake(const struct core *core, ns_t now)
{
    uint32_t lane = heap_first(&core->open);
    if (lane == NO_INDEX)
        return NO_INDEX;
    if (!is_outranked(core, lane) && next_preemption(core, lane) >= core->lanes[lane].wake)
        return NO_INDEX;
    /* A lane that is due anyway passes the call on when it decides or closes. */
    return min_i64(core->lanes[lane].until, core->lanes[lane].wake) > now ? lane : NO_INDEX;
}

void core_finish(struct core *core, ns_t end, struct sink *sink)
{
    release_due(core, end - 1, sink);
    for (uint32_t i = 0; i < core->task_count; i++)
        core_deactivate(core, i, end, sink);
}
