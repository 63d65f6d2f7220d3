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
    const struct stint *stint = &jobs->stints[lane];
    return jobs->shared->news != stint->news_seen ||
           (stint->task != NO_INDEX && jobs->shared->tasks[stint->task].done_job == stint->job);
}

/* A time that a client wrote, forced into the range in which it could be true. */
static ns_t claimed_time(int64_t claimed, const struct turn *turn, ns_t earliest)
{
    return max_i64(earliest, min_i64(max_i64(claimed, 0) - turn->epoch, turn->now));
}

static void start(struct seat *seat, const struct turn *turn, uint32_t index)
{
    const struct thread_ref *thread = &seat->jobs->bindings[index].thread;
    const struct job *job = &seat->jobs->core.tasks[index].job;
    struct shared_task *shared = &seat->jobs->shared->tasks[index];
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(turn->cpu, &cpus);
    if (!thread_is_ours(thread) || !seat_promote(seat, thread->thread, &cpus,
                                                 (struct scheduling){SCHED_FIFO, PRIORITY_WORKER}))
        return;
    shared->lane = turn->lane;
    shared->release = turn->epoch + job->release;
    shared->deadline = turn->epoch + job->deadline;
    shared->job = job->number;
    gate_set(shared, GATE_OPEN);
}

/* The demotion needs no consent. Parking, which does, only keeps the job from using slack. */
static void stop(struct seat *seat, uint32_t index, int64_t job)
{
    const struct thread_ref *thread = &seat->jobs->bindings[index].thread;
    struct shared_task *shared = &seat->jobs->shared->tasks[index];
    shared->lane = PROTOCOL_NO_LANE;
    if (!thread_is_ours(thread)) {
        /* A thread that calls exec lives on, promoted, under its process's id. */
        if (process_signal(thread->pidfd, 0) != -ESRCH)
            thread_schedule(thread->process, SCHEDULING_ORDINARY);
        return;
    }
    seat_demote(seat, thread);
    if (seat->slack == SLACK_NONE && shared->done_job != job) {
        gate_set(shared, GATE_CLOSED);
        thread_signal(thread, PROTOCOL_PARK_SIGNAL);
    }
}

static void release_binding(struct jobs *jobs, uint32_t index, const struct turn *turn)
{
    core_deactivate(&jobs->core, index, turn->now, turn->sink);
    jobs->triggers_taken -= jobs->bindings[index].trigger_taken;
    jobs->bindings[index].trigger_taken = false;
    jobs->bindings[index].state = BINDING_RELEASED;
}

/* Accounts for what ran, and lets go of a thread that is leaving. */
static void charge(struct seat *seat, const struct turn *turn)
{
    struct jobs *jobs = seat->jobs;
    struct stint *stint = &jobs->stints[turn->lane];
    uint32_t index = stint->task;
    if (index == NO_INDEX) {
        core_charge(&jobs->core, turn->lane, turn->now, 0, NS_NEVER, turn->sink);
        return;
    }
    struct shared_task *shared = &jobs->shared->tasks[index];
    const struct job *job = &jobs->core.tasks[index].job;
    ns_t finished = shared->done_job == stint->job
                        ? claimed_time(shared->done_at, turn, job->release)
                        : NS_NEVER;
    if (min_i64(finished, turn->reached) > stint->since)
        sink_emit(turn->sink, (struct event){EVENT_RUN, 0, seat->id, index, stint->job,
                                             stint->since, min_i64(finished, turn->reached), 0});
    core_charge(&jobs->core, turn->lane, turn->now, max_i64(0, turn->reached - stint->since),
                finished, turn->sink);
    if (job->overran)
        shared->overran_job = stint->job;
    if (shared->claim == CLAIM_LEAVING || jobs->bindings[index].state == BINDING_CLOSING) {
        core_vacate(&jobs->core, turn->lane);
        stop(seat, index, stint->job);
        release_binding(jobs, index, turn);
        stint->task = NO_INDEX;
    }
}

/* A task that a lane holds is left to that lane, which has been kicked too. */
static void update_bindings(struct jobs *jobs, const struct turn *turn)
{
    for (uint32_t i = 0; i < jobs->core.task_count; i++) {
        struct binding *binding = &jobs->bindings[i];
        enum binding_state offered = BINDING_OFFERED;
        if (atomic_compare_exchange_strong(&binding->state, &offered, BINDING_ACTIVE)) {
            core_activate(&jobs->core, i, min_i64(binding->from, turn->now));
            jobs->news_seen = jobs->shared->news - 1; /* it may have been triggered already */
        } else if (offered == BINDING_CLOSING && jobs->core.tasks[i].lane == NO_INDEX &&
                   jobs->stints[turn->lane].task != i) {
            release_binding(jobs, i, turn);
        } else if (offered == BINDING_CLOSING) {
            jobs->bindings_changed = true;
        }
    }
}

static void read_news(struct jobs *jobs, const struct turn *turn)
{
    for (uint32_t i = 0; i < jobs->core.task_count; i++) {
        const struct core_task *task = &jobs->core.tasks[i];
        struct shared_task *shared = &jobs->shared->tasks[i];
        if (task->job.pending && task->lane == NO_INDEX && shared->done_job == task->job.number)
            core_complete(&jobs->core, i, claimed_time(shared->done_at, turn, task->job.release),
                          turn->sink);
        int64_t triggered_at = shared->triggered_at;
        if (triggered_at && task->arrival == ARRIVAL_TRIGGERED && task->active &&
            !jobs->bindings[i].trigger_taken) {
            core_trigger(&jobs->core, i, claimed_time(triggered_at, turn, jobs->looked_at));
            jobs->bindings[i].trigger_taken = true;
            jobs->triggers_taken++;
        }
    }
}

/* Until its release, a trigger stays marked in the shared memory and further ones ring no bell. */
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

static void wake_other_lane(struct seat *seat, const struct turn *turn)
{
    uint32_t lane = core_lane_to_wake(&seat->jobs->core, turn->now);
    if (lane != NO_INDEX)
        seat_kick_lane(seat, lane);
}

struct alarm jobs_step(struct seat *seat, const struct turn *turn, bool opening)
{
    struct jobs *jobs = seat->jobs;
    struct stint *stint = &jobs->stints[turn->lane];
    if (opening) {
        core_open(&jobs->core, turn->lane, seat->lanes[turn->lane].until);
        stint->task = NO_INDEX;
    }
    charge(seat, turn);
    if (atomic_exchange(&jobs->bindings_changed, false))
        update_bindings(jobs, turn);
    stint->news_seen = jobs->shared->news;
    if (stint->news_seen != jobs->news_seen)
        read_news(jobs, turn);
    jobs->news_seen = stint->news_seen;
    jobs->looked_at = turn->reached;
    struct decision decision = core_decide(&jobs->core, turn->lane, turn->now, turn->sink);
    rearm_triggers(jobs);
    int64_t job = decision.task == NO_INDEX ? 0 : jobs->core.tasks[decision.task].job.number;
    if (stint->task != NO_INDEX && stint->task != decision.task)
        stop(seat, stint->task, stint->job);
    wake_other_lane(seat, turn);
    if (decision.task != NO_INDEX && (decision.task != stint->task || job != stint->job))
        start(seat, turn, decision.task);
    stint->task = decision.task;
    stint->job = job;
    stint->since =
        max_i64(clock_now() - turn->epoch + min_i64(GRACE_MAX, seat->switch_cost / 4), turn->now);
    if (decision.task != NO_INDEX && stint->since + decision.budget <= decision.wake)
        return (struct alarm){stint->since + decision.budget, true, true};
    return (struct alarm){decision.wake, false, decision.task != NO_INDEX};
}

void jobs_close(struct seat *seat, const struct turn *turn)
{
    struct stint *stint = &seat->jobs->stints[turn->lane];
    charge(seat, turn);
    if (stint->task != NO_INDEX)
        stop(seat, stint->task, stint->job);
    core_close(&seat->jobs->core, turn->lane);
    wake_other_lane(seat, turn);
}

void jobs_finish(struct jobs *jobs, ns_t epoch, ns_t end, struct sink *sink)
{
    read_news(jobs, &(struct turn){.epoch = epoch, .now = end, .sink = sink});
    core_finish(&jobs->core, end, sink);
}
