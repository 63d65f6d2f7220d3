#include "analysis/scheduler/core.h"

#include "analysis/model/locks.h"
#include "analysis/model/memory.h"

#define KEY_IDLE NS_NEVER
#define KEY_FIRST INT64_C(-1)
#define LANE_SPARE (NO_INDEX - 1)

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

/* By deadline or, for declared threads, by level. */
static void order_leaves(struct core *core, const uint32_t *levels)
{
    struct by_deadline *order = NEW_ARRAY(struct by_deadline, core->task_count);
    for (uint32_t i = 0; i < core->task_count; i++)
        order[i] = (struct by_deadline){
            .deadline = levels ? levels[i] : core->tasks[i].timing.deadline, .task = i};
    qsort(order, core->task_count, sizeof *order, compare_by_deadline);
    for (uint32_t leaf = 0; leaf < core->task_count; leaf++) {
        core->task_at_leaf[leaf] = order[leaf].task;
        core->tasks[order[leaf].task].leaf = leaf;
    }
    free(order);
}

static void init_tasks(struct core *core, const struct cluster *cluster,
                       const struct planned_group *group, ns_t switch_cost,
                       struct task_counters *counters)
{
    struct locking *locking = locking_of(cluster->tasks, cluster->task_count, switch_cost);
    ns_t tick = 0;
    ns_t wcet_min = TIME_MAX;
    for (uint32_t i = 0; i < group->task_count; i++) {
        uint32_t id = group->tasks[i];
        const struct task *task = &cluster->tasks[id];
        const struct timing *timing = &task->timing;
        core->tasks[i] = (struct core_task){
            .id = id,
            .timing = *timing,
            .blocking = locking[id].blocking,
            .arrival = timing->triggered ? ARRIVAL_TRIGGERED : ARRIVAL_PERIODIC,
            .honest = !cluster_has_program(cluster) && task_spin(task) <= timing->wcet,
            .lane = NO_INDEX,
            .next_release = NS_NEVER,
            .counters = &counters[id]};
        core->has_locks |= locking[id].blocking > 0;
        tick = gcd_i64(gcd_i64(gcd_i64(tick, timing->period), timing->wcet), timing->deadline);
        wcet_min = min_i64(wcet_min, timing->wcet);
    }
    core->quantum = max_i64(max_i64(tick, wcet_min / 4), max_i64(1, 10 * switch_cost));
    free(locking);
}

void core_init(struct core *core, const struct cluster *cluster, const struct planned_group *group,
               const struct frame *frame, struct task_counters *counters)
{
    static const enum policy policies[] = {POLICY_EDF, POLICY_DM, POLICY_LLF};
    uint32_t count = group->task_count;
    uint32_t lanes = group->share.lanes;
    *core = (struct core){.policy = cluster->has_threads ? POLICY_DM : policies[cluster->scheduler],
                          .tasks = NEW_ARRAY(struct core_task, count),
                          .task_count = count,
                          .task_at_leaf = NEW_ARRAY(uint32_t, count),
                          .lanes = NEW_ARRAY(struct core_lane, lanes),
                          .spare = cluster->slack == SLACK_SPARE && cluster_has_jobs(cluster)};
    if (group->service == SERVICE_WHOLE_CPU)
        core->rest = (struct rest){.length = frame_rest(frame), .deadline = group->rest_deadline};
    init_tasks(core, cluster, group, frame->switch_cost, counters);
    for (uint32_t lane = 0; lane < lanes; lane++)
        core->lanes[lane].task = NO_INDEX;
    uint32_t *levels = cluster->has_threads ? NEW_ARRAY(uint32_t, count) : NULL;
    if (levels)
        thread_levels(cluster, group, count, levels);
    order_leaves(core, levels);
    free(levels);
    calendar_init(&core->calendar, count);
    heap_init(&core->ready, count);
    heap_init(&core->overrun, count);
    heap_init(&core->open, lanes);
}

void core_free(struct core *core)
{
    free(core->tasks);
    free(core->task_at_leaf);
    free(core->lanes);
    calendar_free(&core->calendar);
    heap_free(&core->ready);
    heap_free(&core->overrun);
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
    task->carried = task->carried && release != NS_NEVER;
    /* Laxities change as time passes, so there every release is looked at. */
    int64_t key = core->policy == POLICY_DM                       ? task->leaf
                  : core->policy == POLICY_EDF && !task->favoured ? release + task->timing.deadline
                                                                  : INT64_MIN;
    calendar_set(&core->calendar, task->leaf, release, key);
}

static void report(const struct core *core, uint32_t task, struct sink *sink, struct event event)
{
    event.cluster = core->cluster;
    event.task = core->tasks[task].id;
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
    bool own_doing = (job->overran || job->inherited) && !task->honest;
    counter_add(&task->counters->misses, count);
    counter_add(&task->counters->faults, own_doing ? 0 : count);
    report(core, index, sink,
           (struct event){EVENT_MISS, .job = job->number, .at = job->deadline,
                          .until = job->release, .value = own_doing});
}

static struct job new_job(struct core *core, uint32_t index, ns_t release, int64_t count,
                          struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    struct job job = {.number = counter_get(&task->counters->jobs) + 1,
                      .release = release,
                      .deadline = release + task->timing.deadline,
                      .pending = true};
    counter_add(&task->counters->jobs, count);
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

/* Puts a job that no lane holds where it can be chosen. */
static void enqueue(struct core *core, uint32_t index, ns_t now)
{
    struct core_task *task = &core->tasks[index];
    heap_remove(&core->ready, index);
    heap_remove(&core->overrun, index);
    if (task->job.pending && task->budget > 0)
        heap_set(&core->ready, index, key_of(core, task, now));
    else if (task->job.pending && core->spare && !task->runaway)
        heap_set(&core->overrun, index, task->deadline);
}

static void drop_successor(struct core *core, uint32_t index, struct sink *sink)
{
    struct job *successor = &core->tasks[index].successor;
    if (successor->pending)
        miss(core, index, successor, 1, sink);
    successor->pending = false;
}

static bool was_stalled(const struct core *core, const struct core_task *task)
{
    return core->stall_end >= task->deadline - task->timing.deadline &&
           4 * core->stall_length >= task->timing.deadline;
}

/* A job that is still running at a release takes over that release's budget. The job that would
 * have had it is missed, unless spare time may yet save it. None is started after its deadline. */
static void release(struct core *core, uint32_t index, ns_t now, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    struct job *job = &task->job;
    if (job->pending)
        miss(core, index, job, 1, sink);
    drop_successor(core, index, sink);
    job->pending = job->pending && job->started;
    task->runaway |= job->pending && job->overran && !was_stalled(core, task);
    ns_t at = task->next_release;
    int64_t passed = task->arrival == ARRIVAL_PERIODIC ? (now - at) / task->timing.period : 0;
    struct job next = new_job(core, index, at, max_i64(1, passed), sink);
    next.inherited =
        job->pending && (job->overran || job->inherited) && !(passed && was_stalled(core, task));
    if (passed || next.deadline <= now || (job->pending && (!core->spare || task->runaway)))
        miss(core, index, &next, max_i64(1, passed), sink);
    else
        *(job->pending ? &task->successor : job) = next;
    task->budget = task->timing.wcet + (task->runaway && job->overran ? 0 : task->blocking);
    task->deadline = next.deadline;
    task->earliest_release = at + max_i64(1, passed) * task->timing.period;
    book(core, task, release_after(core, task));
    enqueue(core, index, now);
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
    task->active = task->job.pending = task->successor.pending = task->runaway = false;
    enqueue(core, index, now);
    book(core, task, NS_NEVER);
}

void core_trigger(struct core *core, uint32_t index, ns_t at)
{
    struct core_task *task = &core->tasks[index];
    task->carried = false;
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
    core->lanes[lane] = (struct core_lane){.task = NO_INDEX, .until = until};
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
    task->runaway = task->runaway && task->job.overran;
    if (task->carried)
        book(core, task, NS_NEVER);
    if (!task->reports_work)
        counter_raise(&task->counters->work_max, task->job.used);
    counter_add(&task->counters->completed, 1);
    counter_add(&task->counters->response_sum, response);
    counter_raise(&task->counters->response_max, response);
    report(core, index, sink,
           (struct event){EVENT_DONE, .job = task->job.number, .at = finished, .value = response});
    if (finished > task->job.deadline)
        miss(core, index, &task->job, 1, sink);
    if (task->successor.deadline <= finished)
        drop_successor(core, index, sink);
    if (task->successor.pending)
        task->job = task->successor;
    task->successor.pending = false;
    enqueue(core, index, finished);
}

static void overrun(struct core *core, uint32_t index, ns_t now, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    task->job.overran = true;
    counter_add(&task->counters->overruns, 1);
    report(core, index, sink, (struct event){EVENT_OVERRUN, .job = task->job.number, .at = now});
}

void core_note_work(struct core *core, uint32_t index, ns_t now, ns_t work, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    task->reports_work = true;
    counter_raise(&task->counters->work_max, work);
    if (work > task->timing.wcet && !task->job.overran)
        overrun(core, index, now, sink);
}

void core_note_stall(struct core *core, ns_t end, ns_t length)
{
    core->stall_end = end;
    core->stall_length = length;
}

void core_idle(struct core *core, ns_t now, ns_t idle)
{
    if (core->rest.length)
        rest_credit(&core->rest, now, idle);
}

/* Spare time has no budget to run out, so an overrun shows only afterwards. */
static void use(struct core *core, uint32_t index, ns_t now, ns_t used, struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    task->job.started = task->job.started || used > 0;
    task->job.used += used;
    if (task->job.used > task->timing.wcet + task->blocking && !task->job.overran &&
        task->budget > 0)
        overrun(core, index, now, sink);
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
    counter_add(&task->counters->charged, used);
    use(core, index, now, used, sink);
    if (finished != NS_NEVER) {
        core_complete(core, index, finished, sink);
        let_go(core, lane);
    } else if (task->budget <= 0) {
        /* Once for each budget that it uses up, unless the job before it used a part. */
        if ((!task->job.overran || task->job.deadline < task->deadline) &&
            (!task->job.inherited || task->job.used >= task->timing.wcet))
            overrun(core, index, now, sink);
        let_go(core, lane);
        enqueue(core, index, now);
        /* A triggered task's job needs a release for its next budget. */
        if (task->next_release == NS_NEVER) {
            core_trigger(core, index, now);
            task->carried = true;
        }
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

/* The rest is one more job under EDF, and wins ties. */
static void allow_for_rest(struct core *core, uint32_t lane, ns_t now, struct decision *decision)
{
    rest_credit(&core->rest, now, 0);
    struct rest_job rest = rest_next(&core->rest);
    decision->spare_until = rest.release;
    if (lane_key(core, lane) < rest.deadline)
        return;
    if (now >= rest.release) {
        core_vacate(core, lane);
        *decision = (struct decision){
            .task = NO_INDEX,
            .budget = rest.owed,
            .wake =
                min_i64(rest.deadline, calendar_next_within(&core->calendar, rest.deadline - 1))};
    } else if (decision->task != NO_INDEX) {
        decision->wake = min_i64(decision->wake, rest.release);
    }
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
    struct decision decision = {.task = state->task, .wake = NS_NEVER, .spare_until = NS_NEVER};
    if (heap_first(&core->open) == lane)
        decision.wake = next_preemption(core, lane);
    if (core->rest.length)
        allow_for_rest(core, lane, now, &decision);
    if (state->task != NO_INDEX) {
        const struct core_task *task = &core->tasks[state->task];
        decision.budget = task->budget;
        decision.wake = min_i64(decision.wake, task->next_release);
        if (core->policy == POLICY_LLF)
            decision.wake = min_i64(decision.wake, (now / core->quantum + 1) * core->quantum);
    }
    state->wake = decision.wake;
    state->resting = decision.task == NO_INDEX && decision.budget > 0;
    return decision;
}

uint32_t core_lane_to_wake(const struct core *core, ns_t now)
{
    uint32_t lane = heap_first(&core->open);
    if (lane == NO_INDEX || core->lanes[lane].resting)
        return NO_INDEX;
    if (!is_outranked(core, lane) && next_preemption(core, lane) >= core->lanes[lane].wake)
        return NO_INDEX;
    /* A lane that is due anyway passes the call on when it decides or closes. */
    return min_i64(core->lanes[lane].until, core->lanes[lane].wake) > now ? lane : NO_INDEX;
}

static uint32_t first_with_budget(const struct core *core, ns_t after)
{
    uint32_t first = heap_first(&core->ready);
    if (first == NO_INDEX || (!core->tasks[first].runaway && core->tasks[first].deadline > after))
        return first;
    /* A job that passed one with locks could block it a second time. */
    first = NO_INDEX;
    for (uint32_t i = 0; i < core->task_count && !core->has_locks; i++)
        if (core->ready.where[i] != NO_INDEX && !core->tasks[i].runaway &&
            core->tasks[i].deadline > after &&
            (first == NO_INDEX || core->ready.keys[i] < core->ready.keys[first]))
            first = i;
    return first;
}

uint32_t core_spare_first(struct core *core, ns_t now, ns_t after, bool at_home, struct sink *sink)
{
    if (at_home)
        release_due(core, now, sink);
    uint32_t late;
    while ((late = heap_first(&core->overrun)) != NO_INDEX && core->tasks[late].deadline <= now)
        heap_remove(&core->overrun, late);
    if (late != NO_INDEX && (core->tasks[late].deadline <= after ||
                             (core->has_locks && heap_first(&core->ready) != NO_INDEX)))
        late = NO_INDEX;
    uint32_t ready = at_home ? first_with_budget(core, after) : NO_INDEX;
    return late == NO_INDEX ||
                   (ready != NO_INDEX && core->tasks[ready].deadline < core->tasks[late].deadline)
               ? ready
               : late;
}

void core_spare_take(struct core *core, uint32_t index)
{
    heap_remove(&core->ready, index);
    heap_remove(&core->overrun, index);
    core->tasks[index].lane = LANE_SPARE;
}

void core_spare_return(struct core *core, uint32_t index, ns_t now, ns_t used, ns_t finished,
                       struct sink *sink)
{
    struct core_task *task = &core->tasks[index];
    counter_add(&task->counters->spare, used);
    use(core, index, now, used, sink);
    task->lane = NO_INDEX;
    if (finished != NS_NEVER)
        core_complete(core, index, finished, sink);
    else
        enqueue(core, index, now);
    if (task->deferred)
        book(core, task, task->next_release);
}

void core_finish(struct core *core, ns_t end, struct sink *sink)
{
    release_due(core, end - 1, sink);
    for (uint32_t i = 0; i < core->task_count; i++)
        core_deactivate(core, i, end, sink);
}
