#include "exec/dispatch/dispatcher.h"

#include <stdio.h>
#include <urcu/urcu-mb.h>

#include "analysis/scheduler/cursor.h"

/* The way from a dispatcher's last look at the clock to the workload's first instruction can't be
 * timed from here. Measured from the workload's side, it is about this part of the whole delay. */
#define HANDOFF_PART 4
/* The lead moves by large steps at first, and then by ones that no stall can enlarge. */
#define LEARNING_DECISIONS 32
/* A client can ring the futex for nothing. After this many times in a slot, it is only polled. */
#define FALSE_RINGS_MAX 32
#define POLL_INTERVAL NS_PER_MS
#define SLEEPLESS_MAX (500 * NS_PER_MS)

static ns_t elapsed(const struct dispatcher *self)
{
    return clock_now() - self->dispatch->epoch;
}

static bool must_stop(struct dispatcher *self)
{
    counter_add(self->pulse, 1);
    if (sched_getcpu() != (int)self->cpu)
        self->state = DISPATCHER_DISPLACED;
    return self->dispatch->stopping || self->state != DISPATCHER_RUNNING;
}

/* The decision is in force: records how late that is, and moves the lead toward the median delay.
 * Waking early takes time from the slot before, so the lead counts toward the switch. */
static void settle(struct dispatcher *self)
{
    if (self->due == NS_NEVER)
        return;
    ns_t switch_cost = self->dispatch->frame.switch_cost;
    ns_t late = elapsed(self) + counter_get(&self->lead[1]) / HANDOFF_PART - self->due;
    histogram_add(&self->lateness, late);
    ns_t longest_lead = max_i64(counter_get(&self->lead[0]), counter_get(&self->lead[1]));
    if (late + longest_lead + self->due_extra > switch_cost) {
        counter_add(&self->exceeded, 1);
        sink_emit(&self->ring.sink, (struct event){EVENT_STALL, .at = self->due,
                                                   .until = self->due + max_i64(0, late)});
    }
    if (self->due_lead && self->due_extra < switch_cost / 4) {
        ns_t lead = counter_get(self->due_lead);
        bool learning = counter_get(&self->lateness.count) < LEARNING_DECISIONS;
        lead += learning ? late / 4 : (late > 0 ? 1 : -1) * (lead / 64 + 250);
        counter_set(self->due_lead, max_i64(0, min_i64(lead, switch_cost / 2)));
    }
    self->due = NS_NEVER;
    self->due_extra = 0;
}

/* Sleeps until the alarm, or until the reservation has news if there is one. Sets the turn's times.
 */
static void sleep_for(struct dispatcher *self, struct alarm alarm, struct reservation *reservation,
                      struct wakeup *wakeup, uint32_t *false_rings)
{
    settle(self);
    counter_t *lead = alarm.exact ? NULL : &self->lead[alarm.busy];
    ns_t target = alarm.at - (lead ? counter_get(lead) : 0);
    ns_t now = elapsed(self);
    bool slept = now < target;
    while (now < target && !must_stop(self)) {
        uint32_t seen = reservation ? *reservation->lanes[wakeup->lane].futex : 0;
        bool listening = reservation && *false_rings < FALSE_RINGS_MAX;
        if (listening && reservation_has_news(reservation, wakeup->lane))
            break;
        ns_t until =
            min_i64(target, now + (reservation && !listening ? POLL_INTERVAL : PULSE_INTERVAL));
        if (listening)
            futex_wait(reservation->lanes[wakeup->lane].futex, seen, wakeup->epoch + until);
        else
            clock_sleep_until(wakeup->epoch + until);
        now = self->slept_at = elapsed(self);
        if (reservation && reservation_has_news(reservation, wakeup->lane))
            break;
        *false_rings += now < until;
    }
    wakeup->reached = min_i64(now, alarm.at);
    wakeup->now = max_i64(wakeup->now, now < target ? now : max_i64(now, alarm.at));
    if (now >= target) {
        self->due = alarm.at;
        self->due_lead = slept ? lead : NULL;
    }
}

static void idle_until(struct dispatcher *self, ns_t end, struct wakeup *wakeup)
{
    uint32_t false_rings = 0;
    sleep_for(self, (struct alarm){end, false, false}, NULL, wakeup, &false_rings);
}

/* A wrapped cluster is off its other CPU before it is on this one, however late that CPU is. */
static bool take_lane(struct dispatcher *self, struct reservation *reservation, ns_t end,
                      struct wakeup *wakeup, struct alarm *alarm)
{
    futex_t *futex = reservation->lanes[wakeup->lane].futex;
    for (uint32_t seen = *futex; !reservation_open(reservation, wakeup, end, alarm);
         seen = *futex) {
        self->due_lead = NULL;
        futex_wait(futex, seen, wakeup->epoch + min_i64(end, wakeup->now + PULSE_INTERVAL));
        wakeup->now = wakeup->reached = max_i64(wakeup->now, elapsed(self));
        if (wakeup->now >= end || must_stop(self))
            return false;
    }
    return true;
}

static void serve(struct dispatcher *self, struct span span, struct wakeup *wakeup)
{
    struct reservation *reservation = self->timetable->reservations[span.slot->cluster];
    struct alarm alarm;
    wakeup->lane = span.slot->lane;
    wakeup->reached = elapsed(self);
    if (!take_lane(self, reservation, span.end, wakeup, &alarm))
        return;
    ns_t opened = wakeup->reached;
    ns_t late = elapsed(self) - span.start;
    ns_t closing;
    self->due_extra = reservation_closing_time(reservation);
    for (uint32_t false_rings = 0;; alarm = reservation_step(reservation, wakeup)) {
        /* A program with many threads pays for their demotion from its own slot. */
        closing =
            span.end - min_i64(reservation_closing_time(reservation), (span.end - span.start) / 2);
        /* A budget that would end within the lead of the slot's end can't hold the slot open. */
        if (alarm.at + (alarm.exact ? counter_get(&self->lead[1]) : 0) >= closing)
            alarm = (struct alarm){closing, false, alarm.busy};
        sleep_for(self, alarm, reservation, wakeup, &false_rings);
        if (wakeup->now >= closing || must_stop(self))
            break;
    }
    reservation_close(reservation, wakeup);
    sink_emit(&self->ring.sink,
              (struct event){EVENT_SLOT, 0, reservation->id, NO_INDEX, 0, max_i64(0, opened),
                             max_i64(0, elapsed(self)), late});
    if (closing < span.end && wakeup->now >= closing) {
        /* Another sleep would cost more than the little that is left. */
        bool nearly_over = span.end - elapsed(self) < self->dispatch->frame.switch_cost / 2;
        self->due = nearly_over ? span.end : NS_NEVER;
        if (nearly_over)
            wakeup->now = max_i64(wakeup->now, span.end);
        else
            idle_until(self, span.end, wakeup);
    }
}

static void follow_table(struct dispatcher *self)
{
    struct dispatch *dispatch = self->dispatch;
    ns_t length = dispatch->frame.length;
    struct wakeup wakeup = {
        .cpu = self->cpu, .epoch = dispatch->epoch, .now = -NS_NEVER, .sink = &self->ring.sink};
    struct cursor cursor = cursor_make(&self->timetable->table, length, self->index);
    counter_set(self->pulse, 0);
    idle_until(self, 0, &wakeup);
    for (int64_t frame = 0; wakeup.now < dispatch->end && !must_stop(self);) {
        if (wakeup.now / length != frame) {
            counter_add(&self->skipped_frames, wakeup.now / length - frame - 1);
            frame = wakeup.now / length;
            const struct timetable *next =
                handover_enter(&dispatch->handover, self->index, frame, self->timetable);
            if (next != self->timetable)
                cursor = cursor_make(&next->table, length, self->index);
            self->timetable = next;
        }
        if (wakeup.now - self->slept_at > max_i64(SLEEPLESS_MAX, 3 * length))
            self->state = DISPATCHER_OVERWHELMED;
        struct span span = cursor_seek(&cursor, wakeup.now);
        span.end = min_i64(span.end, dispatch->end);
        if (span.slot)
            serve(self, span, &wakeup);
        else
            idle_until(self, span.end, &wakeup);
    }
    settle(self);
}

static void *run(void *argument)
{
    struct dispatcher *self = argument;
    char name[16];
    (void)snprintf(name, sizeof name, "mprx/%u", self->cpu % CPUS_MAX);
    pthread_setname_np(pthread_self(), name);
    urcu_mb_register_thread();
    bool granted = thread_pin(0, self->cpu) == 0 &&
                   thread_schedule(0, (struct scheduling){SCHED_FIFO, PRIORITY_DISPATCHER}) == 0;
    self->state = granted ? DISPATCHER_RUNNING : DISPATCHER_DENIED;
    while (!self->dispatch->started)
        futex_wait(&self->dispatch->started, 0, NS_NEVER);
    if (granted)
        follow_table(self);
    counter_set(self->pulse, PULSE_AT_REST);
    thread_schedule(0, SCHEDULING_ORDINARY);
    urcu_mb_unregister_thread();
    if (self->state == DISPATCHER_RUNNING)
        self->state = DISPATCHER_ENDED;
    return NULL;
}

int dispatcher_start(struct dispatcher *dispatcher)
{
    dispatcher->timetable = dispatcher->dispatch->handover.newest;
    dispatcher->due = NS_NEVER;
    return thread_start(&dispatcher->thread, run, dispatcher, 128 << 10);
}
