#include "exec/watch/job_tracker.h"

/* The grid and the period are checked once in so many jobs. */
#define WINDOW_JOBS 16

void job_tracker_reset(struct job_tracker *tracker)
{
    *tracker = (struct job_tracker){.timing = tracker->timing,
                                    .sporadic = tracker->sporadic,
                                    .cluster = tracker->cluster,
                                    .task = tracker->task,
                                    .counters = tracker->counters,
                                    .sink = tracker->sink,
                                    .off_grid = true,
                                    .running_since = NS_NEVER,
                                    .grid = NS_NEVER};
}

static void report(const struct job_tracker *tracker, struct event event)
{
    event.cpu = tracker->cpu;
    event.cluster = tracker->cluster;
    event.task = tracker->task;
    event.job = tracker->job;
    sink_emit(tracker->sink, event);
}

/* A thread's first job is its own start-up, or one whose beginning wasn't seen. */
static void judge(struct job_tracker *tracker, ns_t now)
{
    ns_t deadline = tracker->release + tracker->timing.deadline;
    if (tracker->judged && !tracker->overran && tracker->used > tracker->timing.wcet) {
        tracker->overran = true;
        counter_add(&tracker->counters->overruns, 1);
        report(tracker, (struct event){EVENT_OVERRUN, .at = now});
    }
    if (tracker->judged && !tracker->missed && now > deadline) {
        bool own_doing = tracker->overran || tracker->inherited;
        tracker->missed = true;
        counter_add(&tracker->counters->misses, 1);
        counter_add(&tracker->counters->faults, !own_doing);
        report(tracker, (struct event){EVENT_MISS, .at = deadline, .until = tracker->release,
                                       .value = own_doing});
    }
}

static void run_until(struct job_tracker *tracker, ns_t now)
{
    if (tracker->running_since >= now)
        return;
    report(tracker, (struct event){EVENT_RUN, .at = tracker->running_since, .until = now});
    counter_add(&tracker->counters->charged, now - tracker->running_since);
    tracker->used += now - tracker->running_since;
    tracker->work += now - tracker->running_since;
    tracker->running_since = now;
}

static void begin(struct job_tracker *tracker, ns_t release)
{
    counter_add(&tracker->counters->jobs, 1);
    tracker->job = counter_get(&tracker->counters->jobs);
    tracker->release = release;
    tracker->used = 0;
    tracker->has_job = true;
    tracker->overran = tracker->missed = false;
    report(tracker, (struct event){EVENT_RELEASE, .at = release,
                                   .until = release + tracker->timing.deadline});
}

static void finish(struct job_tracker *tracker)
{
    ns_t response = tracker->ended_at - tracker->release;
    tracker->has_job = tracker->inherited = false;
    if (tracker->judged) {
        counter_add(&tracker->counters->completed, 1);
        counter_add(&tracker->counters->response_sum, response);
        counter_raise(&tracker->counters->response_max, response);
        counter_raise(&tracker->counters->work_max, tracker->work);
        report(tracker, (struct event){EVENT_DONE, .at = tracker->ended_at, .value = response});
    }
    tracker->judged = true;
    tracker->work = 0;
}

void job_tracker_advance(struct job_tracker *tracker, ns_t now)
{
    ns_t period = tracker->timing.period;
    /* A thread that is awake at its next release has that job waiting behind this one. */
    for (ns_t next; tracker->awake && (next = tracker->release + period) < now;) {
        run_until(tracker, next);
        judge(tracker, next + 1);
        tracker->inherited |= tracker->overran;
        tracker->judged |= tracker->work > 16 * period;
        tracker->grid += period;
        tracker->periods++;
        tracker->window.skips++;
        begin(tracker, next);
    }
    if (tracker->awake) {
        run_until(tracker, now);
        judge(tracker, now);
    } else if (tracker->has_job && now >= tracker->grid + period - period / 8) {
        finish(tracker);
    }
}

/* Several evenly spaced wake-ups in each period are jobs of a shorter one, not one job that blocks.
 */
static void review(struct job_tracker *tracker, ns_t at)
{
    ns_t period = tracker->timing.period;
    ns_t span = at - tracker->window.start;
    /* A job that blocks once is common, so two wake-ups a period must be more even than many. */
    bool many = tracker->window.wake_ups >= 3 * tracker->window.jobs;
    bool even = 4 * (many ? tracker->window.similar_gaps : tracker->window.even_gaps) >=
                3 * tracker->window.wake_ups;
    ns_t seen = span / (even ? tracker->window.wake_ups : tracker->window.jobs);
    /* A stall leaves a few long gaps among even ones of the right length. */
    bool stalled = seen > period && tracker->window.last_gap < period + period / 20;
    seen = stalled ? period : seen;
    bool steady = even || !tracker->window.skips;
    if (steady && (seen < period - period / 20 ||
                   (!tracker->sporadic && even && seen > period + period / 20)))
        tracker->seen_period = seen;
    tracker->off_grid =
        tracker->sporadic || (steady ? seen > period + period / 50 : tracker->off_grid);
    tracker->grid = min_i64(at, tracker->grid + tracker->window.least_lateness);
    tracker->window.jobs = 0;
}

static void wake_up(struct job_tracker *tracker, ns_t at)
{
    ns_t period = tracker->timing.period;
    ns_t gap = at - tracker->window.last_wake_up;
    tracker->window.last_wake_up = at;
    tracker->window.wake_ups++;
    ns_t longer = max_i64(gap, tracker->window.last_gap);
    ns_t shorter = min_i64(gap, tracker->window.last_gap);
    tracker->window.even_gaps += longer < shorter + shorter / 4;
    tracker->window.similar_gaps += longer < 2 * shorter;
    tracker->window.last_gap = gap;
    tracker->awake = true;
    if (tracker->has_job && at - tracker->ended_at > period / 2) {
        finish(tracker);
        tracker->grid = NS_NEVER;
    }
    if (tracker->has_job)
        return;
    int64_t periods = tracker->grid >= NS_NEVER ? 0 : (at - tracker->grid + period / 8) / period;
    tracker->periods += periods;
    tracker->grid = tracker->sporadic ? at : min_i64(at, tracker->grid + periods * period);
    tracker->window.skips += periods > 1;
    tracker->window.least_lateness = min_i64(tracker->window.least_lateness, at - tracker->grid);
    if (tracker->window.jobs == WINDOW_JOBS)
        review(tracker, at);
    if (tracker->window.jobs++ == 0) {
        tracker->window.start = at;
        tracker->window.wake_ups = tracker->window.skips = 0;
        tracker->window.even_gaps = tracker->window.similar_gaps = 0;
        tracker->window.least_lateness = NS_NEVER;
    }
    /* After whole periods without a start, nothing says whether it was late or had paused. */
    begin(tracker, tracker->off_grid || periods > 1 ? at : tracker->grid);
}

void job_tracker_switch_in(struct job_tracker *tracker, ns_t at, uint32_t cpu)
{
    job_tracker_advance(tracker, at);
    tracker->cpu = cpu;
    if (!tracker->awake)
        wake_up(tracker, at);
    tracker->running_since = at;
}

void job_tracker_switch_out(struct job_tracker *tracker, ns_t at, bool blocked)
{
    job_tracker_advance(tracker, at);
    tracker->running_since = NS_NEVER;
    if (blocked && tracker->awake) {
        tracker->awake = false;
        tracker->ended_at = at;
    }
}
