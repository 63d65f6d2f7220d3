#include "exec/profile/observation.h"

#include <string.h>

#include "analysis/model/memory.h"

#define WINDOW 512
#define STARTUP_WAKE_UPS 2
/* The two accounts of a thread's time differ by a little at each switch. */
#define STALL_MIN (30 * NS_PER_US)

/* A thread that has fallen behind runs its jobs back to back, and only their mean can be seen. */
static void count_job(struct sink *sink, const struct event *event)
{
    struct observation *self = (struct observation *)sink;
    if (event->kind != EVENT_DONE)
        return;
    bool first = self->last_work == 0;
    int64_t jobs =
        self->tracker.sporadic ? 1 : max_i64(1, self->tracker.periods - self->last_periods);
    if (!first)
        histogram_add(self->works, self->last_work);
    self->merged += jobs > 1 && !first;
    self->last_work = max_i64(1, self->tracker.work / jobs);
    self->last_periods = self->tracker.periods;
}

struct observation *observation_new(ns_t from, bool real_time)
{
    struct observation *self = NEW(struct observation);
    *self = (struct observation){
        .sink = {.emit = count_job}, .from = from, .real_time = real_time, .clock.lead = NS_NEVER};
    return self;
}

void observation_delete(struct observation *observation)
{
    free(observation->window);
    free(observation->works);
    free(observation);
}

/* Returns how many activations are start-up. A thread gets a few windows to become periodic. */
static size_t find_rhythm(struct observation *self, bool last)
{
    struct rhythm rhythm = rhythm_periodic(self->window, self->count);
    bool sporadic = !rhythm.period;
    if (sporadic && self->real_time && (last || self->windows++ > 1))
        rhythm = rhythm_sporadic(self->window, self->count);
    if (!rhythm.period)
        return 0;
    self->works = NEW(struct histogram);
    self->tracker = (struct job_tracker){
        .timing = {.period = rhythm.period, .wcet = rhythm.period, .deadline = rhythm.period},
        .sporadic = sporadic,
        .counters = &self->counters,
        .sink = &self->sink};
    job_tracker_reset(&self->tracker);
    return rhythm.first;
}

static void digest(struct observation *self, bool last)
{
    size_t first = self->works ? 0 : find_rhythm(self, last);
    size_t taken = last ? self->count : self->count / 2;
    for (size_t i = first; self->works && i < taken; i++) {
        const struct activation *item = &self->window[i];
        job_tracker_switch_in(&self->tracker, item->start, 0);
        job_tracker_switch_out(&self->tracker, item->start + item->work, false);
        job_tracker_switch_out(&self->tracker, item->end, true);
    }
    self->count -= taken;
    self->checked = self->checked > taken ? self->checked - taken : 0;
    memmove(self->window, self->window + taken, self->count * sizeof *self->window);
}

static ns_t work_above(const struct observation *self, ns_t level)
{
    ns_t sum = 0;
    for (size_t i = self->checked; i < self->count; i++)
        sum += max_i64(0, self->window[i].work - level);
    return sum;
}

/* Time that the switches show and the clock doesn't is taken from the longest recent activations.
 */
static void discount_stall(struct observation *self)
{
    ns_t lead = self->cpu_time - self->clock.value;
    ns_t stall = self->clock.lead == NS_NEVER ? 0 : lead - self->clock.lead;
    ns_t level = work_above(self, 0);
    if (stall >= STALL_MIN && stall < level) {
        for (ns_t step = level / 2; step > 0; step /= 2)
            while (level > step && work_above(self, level - step) <= stall)
                level -= step;
        self->stalled += work_above(self, level);
    }
    for (; self->checked < self->count; self->checked++)
        self->window[self->checked].work = min_i64(self->window[self->checked].work, level);
    self->clock.lead = lead;
}

static void fall_asleep(struct observation *self, ns_t at)
{
    self->open.end = at;
    if (++self->wake_ups > STARTUP_WAKE_UPS && self->open.start >= self->from) {
        self->window = self->window ? self->window : NEW_ARRAY(struct activation, WINDOW);
        if (self->count == WINDOW)
            digest(self, false);
        self->window[self->count++] = self->open;
    }
    self->open = (struct activation){0};
}

void observation_switch(struct observation *observation, const struct switch_record *record)
{
    if (observation->clock.at && record->at > observation->clock.at) {
        if (!observation->open.start)
            discount_stall(observation);
        observation->clock.at = 0;
    }
    if (record->kind == SWITCH_IN) {
        observation->open.start = observation->open.start ? observation->open.start : record->at;
        observation->running_since = record->at;
        return;
    }
    if (!observation->running_since)
        return;
    observation->open.work += record->at - observation->running_since;
    observation->cpu_time += record->at - observation->running_since;
    observation->steady_time +=
        max_i64(0, record->at - max_i64(observation->running_since, observation->from));
    observation->running_since = 0;
    if (record->kind == SWITCH_BLOCKED)
        fall_asleep(observation, record->at);
}

void observation_clock(struct observation *observation, ns_t at, ns_t value)
{
    if (!observation->clock.at && value >= 0) {
        observation->clock.at = at;
        observation->clock.value = value;
    }
}

void observation_interrupt(struct observation *observation)
{
    observation->open = (struct activation){0};
    observation->running_since = observation->clock.at = 0;
    observation->clock.lead = NS_NEVER;
}

void observation_finish(struct observation *observation)
{
    if (observation->count)
        digest(observation, true);
    if (observation->works && counter_get(&observation->works->count) < RHYTHM_JOBS_MIN - 2) {
        free(observation->works);
        observation->works = NULL;
    }
    free(observation->window);
    observation->window = NULL;
    observation->count = observation->checked = 0;
}
