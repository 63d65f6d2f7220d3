#include "exec/dispatch/jobs.h"

/* A promoted thread runs only once its dispatcher is asleep, and stops before that is awake again.
 * Up to this much, or a quarter of the switch, is therefore not charged to the job. */
#define GRACE_MAX (30 * NS_PER_US)

void gate_set(struct shared_task *task, enum gate gate)
{
    task->gate = ((task->gate | GATE_MASK) + 1) | gate;
    if (gate != GATE_CLOSED)
        futex_wake(&task->gate);
}

bool jobs_have_news(const struct jobs *jobs, uint32_t lane)
{
    const struct execution *execution = &jobs->executions[lane];
    return jobs->shared->news != execution->news_seen ||
           (execution->task != NO_INDEX &&
            jobs->shared->tasks[execution->task].done_job == execution->job);
}

/* A time that a client wrote, forced into the range in which it could be true. */
static ns_t claimed_time(int64_t claimed, const struct wakeup *wakeup, ns_t earliest)
{
    return max_i64(earliest, min_i64(max_i64(claimed, 0) - wakeup->epoch, wakeup->now));
}

static void start(struct reservation *reservation, const struct wakeup *wakeup, uint32_t index)
{
    const struct thread_ref *thread = &reservation->jobs->bindings[index].thread;
    const struct job *job = &reservation->jobs->core.tasks[index].job;
    struct shared_task *shared = &reservation->jobs->shared->tasks[index];
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(wakeup->cpu, &cpus);
    if (!thread_is_ours(thread) ||
        !reservation_promote(reservation, thread->thread, &cpus,
                             (struct scheduling){SCHED_FIFO, PRIORITY_WORKER}))
        return;
    shared->lane = wakeup->lane;
    shared->release = wakeup->epoch + job->release;
    shared->deadline = wakeup->epoch + job->deadline;
    shared->job = job->number;
    gate_set(shared, GATE_OPEN);
}

/* The demotion needs no consent. Parking, which does, only keeps the job from using slack. */
static void stop(struct reservation *reservation, uint32_t index, int64_t job)
{
    const struct thread_ref *thread = &reservation->jobs->bindings[index].thread;
    struct shared_task *shared = &reservation->jobs->shared->tasks[index];
    shared->lane = PROTOCOL_NO_LANE;
    if (!thread_is_ours(thread)) {
        /* A thread that calls exec lives on, promoted, under its process's id. */
        if (process_signal(thread->pidfd, 0) != -ESRCH)
            thread_schedule(thread->process, SCHEDULING_ORDINARY);
        return;
    }
    reservation_demote(reservation, thread);
    if (reservation->slack == SLACK_NONE && shared->done_job != job) {
        gate_set(shared, GATE_CLOSED);
        thread_signal(thread, PROTOCOL_PARK_SIGNAL);
    }
}

static void release_binding(struct jobs *jobs, uint32_t index, const struct wakeup *wakeup)
{
    core_deactivate(&jobs->core, index, wakeup->now, wakeup->sink);
    jobs->triggers_taken -= jobs->bindings[index].trigger_taken;
    jobs->bindings[index].trigger_taken = false;
    jobs->bindings[index].state = BINDING_RELEASED;
}

/* Accounts for what ran, and lets go of a thread that is leaving. */
static void charge(struct reservation *reservation, const struct wakeup *wakeup)
{
    struct jobs *jobs = reservation->jobs;
    struct execution *execution = &jobs->executions[wakeup->lane];
    uint32_t index = execution->task;
    if (index == NO_INDEX) {
        core_charge(&jobs->core, wakeup->lane, wakeup->now, 0, NS_NEVER, wakeup->sink);
        return;
    }
    struct shared_task *shared = &jobs->shared->tasks[index];
    const struct job *job = &jobs->core.tasks[index].job;
    ns_t finished = shared->done_job == execution->job
                        ? claimed_time(shared->done_at, wakeup, job->release)
                        : NS_NEVER;
    if (min_i64(finished, wakeup->reached) > execution->since)
        sink_emit(wakeup->sink,
                  (struct event){EVENT_RUN, 0, reservation->id, index, execution->job,
                                 execution->since, min_i64(finished, wakeup->reached), 0});
    core_charge(&jobs->core, wakeup->lane, wakeup->now,
                max_i64(0, wakeup->reached - execution->since), finished, wakeup->sink);
    if (job->overran)
        shared->overran_job = execution->job;
    if (shared->claim == CLAIM_LEAVING || jobs->bindings[index].state == BINDING_CLOSING) {
        core_vacate(&jobs->core, wakeup->lane);
        stop(reservation, index, execution->job);
        release_binding(jobs, index, wakeup);
        execution->task = NO_INDEX;
    }
}

/* A task that a lane holds is left to that lane, which has been kicked too. */
static void update_bindings(struct jobs *jobs, const struct wakeup *wakeup)
{
    for (uint32_t i = 0; i < jobs->core.task_count; i++) {
        struct binding *binding = &jobs->bindings[i];
        enum binding_state offered = BINDING_OFFERED;
        if (atomic_compare_exchange_strong(&binding->state, &offered, BINDING_ACTIVE)) {
            core_activate(&jobs->core, i, min_i64(binding->from, wakeup->now));
            jobs->news_seen = jobs->shared->news - 1; /* it may have been triggered already */
        } else if (offered == BINDING_CLOSING && jobs->core.tasks[i].lane == NO_INDEX &&
                   jobs->executions[wakeup->lane].task != i) {
            release_binding(jobs, i, wakeup);
        } else if (offered == BINDING_CLOSING) {
            jobs->bindings_changed = true;
        }
    }
}

static void read_news(struct jobs *jobs, const struct wakeup *wakeup)
{
    for (uint32_t i = 0; i < jobs->core.task_count; i++) {
        const struct core_task *task = &jobs->core.tasks[i];
        struct shared_task *shared = &jobs->shared->tasks[i];
        if (task->job.pending && task->lane == NO_INDEX && shared->done_job == task->job.number)
            core_complete(&jobs->core, i, claimed_time(shared->done_at, wakeup, task->job.release),
                          wakeup->sink);
        int64_t triggered_at = shared->triggered_at;
        if (triggered_at && task->arrival == ARRIVAL_TRIGGERED && task->active &&
            !jobs->bindings[i].trigger_taken) {
            core_trigger(&jobs->core, i, claimed_time(triggered_at, wakeup, jobs->looked_at));
            jobs->bindings[i].trigger_taken = true;
            jobs->triggers_taken++;
        }
    }
}

/* Until its release, a trigger stays marked in the shared memory and further ones ring no futex. */
static void rearm_triggers(struct jobs *jobs)
{
    for (uint32_t i = 0; jobs->triggers_taken && i < jobs->core.task_count; i++) {
        if (jobs->bindings[i].trigger_taken && jobs->core.tasks[i].next_release == NS_NEVER) {
            jobs->bindings[i].trigger_taken = false;
            jobs->triggers_taken--;
            jobs->shared->tasks[i].triggered_at = 0;
        }
    }
}

static void wake_other_lane(struct reservation *reservation, const struct wakeup *wakeup)
{
    uint32_t lane = core_lane_to_wake(&reservation->jobs->core, wakeup->now);
    if (lane != NO_INDEX)
        reservation_kick_lane(reservation, lane);
}

struct alarm jobs_step(struct reservation *reservation, const struct wakeup *wakeup, bool opening)
{
    struct jobs *jobs = reservation->jobs;
    struct execution *execution = &jobs->executions[wakeup->lane];
    if (opening) {
        core_open(&jobs->core, wakeup->lane, reservation->lanes[wakeup->lane].until);
        execution->task = NO_INDEX;
    }
    charge(reservation, wakeup);
    if (atomic_exchange(&jobs->bindings_changed, false))
        update_bindings(jobs, wakeup);
    execution->news_seen = jobs->shared->news;
    if (execution->news_seen != jobs->news_seen)
        read_news(jobs, wakeup);
    jobs->news_seen = execution->news_seen;
    jobs->looked_at = wakeup->reached;
    struct decision decision = core_decide(&jobs->core, wakeup->lane, wakeup->now, wakeup->sink);
    rearm_triggers(jobs);
    int64_t job = decision.task == NO_INDEX ? 0 : jobs->core.tasks[decision.task].job.number;
    if (execution->task != NO_INDEX && execution->task != decision.task)
        stop(reservation, execution->task, execution->job);
    wake_other_lane(reservation, wakeup);
    if (decision.task != NO_INDEX && (decision.task != execution->task || job != execution->job))
        start(reservation, wakeup, decision.task);
    execution->task = decision.task;
    execution->job = job;
    execution->since =
        max_i64(clock_now() - wakeup->epoch + min_i64(GRACE_MAX, reservation->switch_cost / 4),
                wakeup->now);
    if (decision.task != NO_INDEX && execution->since + decision.budget <= decision.wake)
        return (struct alarm){execution->since + decision.budget, true, true};
    return (struct alarm){decision.wake, false, decision.task != NO_INDEX};
}

void jobs_close(struct reservation *reservation, const struct wakeup *wakeup)
{
    struct execution *execution = &reservation->jobs->executions[wakeup->lane];
    charge(reservation, wakeup);
    if (execution->task != NO_INDEX)
        stop(reservation, execution->task, execution->job);
    core_close(&reservation->jobs->core, wakeup->lane);
    wake_other_lane(reservation, wakeup);
}

void jobs_finish(struct jobs *jobs, ns_t epoch, ns_t end, struct sink *sink)
{
    read_news(jobs, &(struct wakeup){.epoch = epoch, .now = end, .sink = sink});
    core_finish(&jobs->core, end, sink);
}
