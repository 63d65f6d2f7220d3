#include "exec/dispatch/enforcer.h"

#include <urcu/urcu-mb.h>

#include "analysis/scheduler/server.h"

static struct group *group_at(const struct enforcer *enforcer, uint32_t index)
{
    const struct timetable *timetable = enforcer->timetable;
    return (struct group *)
        timetable->prompts[&enforcer->prompts.items[index] - timetable->table.prompts];
}

static void take(struct enforcer *enforcer, ns_t time)
{
    enforcer->stolen += time;
    enforcer->shift += time;
}

static void arm_sentinel(struct enforcer *enforcer)
{
    enforcer->armed = false;
    for (uint32_t i = 0; i < enforcer->prompts.count; i++)
        enforcer->armed |= group_at(enforcer, i)->watches_boosts;
    sentinel_arm(&enforcer->sentinel, enforcer->armed);
}

static ns_t note_use(struct enforcer *enforcer, struct group *group, ns_t used)
{
    enforcer->last_run = used ? group : enforcer->last_run;
    take(enforcer, used);
    return used;
}

static void measure(struct enforcer *enforcer)
{
    ns_t now = processors_now(enforcer->processors);
    ns_t elapsed = now - enforcer->measured_at;
    ns_t used = 0;
    enforcer->measured_at = now;
    for (uint32_t i = 0; i < enforcer->prompts.count; i++) {
        struct group *group = group_at(enforcer, i);
        used += note_use(enforcer, group, group->ops->measure(group, elapsed - used));
    }
    ns_t waited = now - enforcer->processor->due_at - enforcer->processors->frame.switch_cost;
    struct busy_time busy = {
        .overdue = max_i64(0, min_i64(elapsed, waited) - used), .now = now, .step = enforcer->step};
    busy.unexplained =
        enforcer->armed && !sentinel_has_fired(&enforcer->sentinel) ? elapsed - used : busy.overdue;
    for (uint32_t i = 0; i < enforcer->prompts.count; i++) {
        struct group *group = group_at(enforcer, i);
        busy.unexplained -= note_use(enforcer, group, group->ops->measure_boosts(group, &busy));
    }
}

static void bill(struct enforcer *enforcer, struct group *group)
{
    ns_t cost = enforcer->processors->frame.switch_cost;
    take(enforcer, cost);
    if (group && ++enforcer->wake_ups > FREE_WAKE_UPS)
        group->ops->bill(group, cost);
}

/* The dispatcher may be a little ahead of the clock, and so of the refill. */
static ns_t shift_at(const struct enforcer *enforcer, ns_t now)
{
    return now / enforcer->processors->frame.length == enforcer->frame ? enforcer->shift : 0;
}

ns_t enforcer_shift(struct enforcer *enforcer, ns_t now)
{
    pthread_mutex_lock(&enforcer->lock);
    ns_t shift = shift_at(enforcer, now);
    pthread_mutex_unlock(&enforcer->lock);
    return shift;
}

void enforcer_measure(struct enforcer *enforcer, struct moment *moment, bool billed)
{
    pthread_mutex_lock(&enforcer->lock);
    if (billed) {
        bill(enforcer, enforcer->last_run);
        enforcer->last_run = NULL;
    } else {
        measure(enforcer);
        arm_sentinel(enforcer);
    }
    moment->stolen = enforcer->stolen;
    moment->shift = shift_at(enforcer, moment->now);
    pthread_mutex_unlock(&enforcer->lock);
}

/* The levels that no group needs are shared out evenly. Returns for how long all budgets are safe.
 */
static ns_t look_at_all(struct enforcer *enforcer, ns_t now, bool fresh, bool dismiss)
{
    struct prompts prompts = enforcer->prompts;
    uint32_t free_levels = PROMPT_LEVELS;
    for (uint32_t i = 0; i < prompts.count; i++)
        free_levels -= prompts.items[i].levels;
    struct look look = {.processor = enforcer->processor,
                        .lowest = PRIORITY_WORKER_MAX + 1,
                        .now = now,
                        .step = enforcer->step,
                        .fresh = fresh,
                        .sink = &enforcer->ring.sink};
    ns_t safe = NS_NEVER;
    for (uint32_t i = 0; i < prompts.count; i++) {
        look.terms = dismiss ? NULL : &prompts.items[i];
        look.highest = look.lowest - 1;
        look.lowest -= (int)(prompts.items[i].levels + free_levels / prompts.count);
        safe = min_i64(safe, group_at(enforcer, i)->ops->look(group_at(enforcer, i), &look));
    }
    return safe;
}

/* Groups that go on in the new table are promoted again before they could have run. */
static void follow_table(struct enforcer *enforcer, ns_t now)
{
    struct processors *processors = enforcer->processors;
    uint32_t index = enforcer->processor->index;
    if (handover_is_pending(&processors->handover, enforcer->timetable)) {
        look_at_all(enforcer, now, false, true);
        enforcer->last_run = NULL;
        enforcer->timetable =
            handover_enter(&processors->handover, processors->machine.cpu_count + index,
                           enforcer->frame, enforcer->timetable);
    }
    enforcer->prompts = table_prompts(&enforcer->timetable->table, index);
}

/* A look that the control thread asked for, with a new list, is one that the program caused. */
static ns_t look(struct enforcer *enforcer, ns_t now, ns_t planned)
{
    const struct frame *frame = &enforcer->processors->frame;
    bool fresh = now / frame->length != enforcer->frame;
    pthread_mutex_lock(&enforcer->lock);
    measure(enforcer);
    if (fresh) {
        enforcer->frame = now / frame->length;
        enforcer->shift = enforcer->wake_ups = 0;
        follow_table(enforcer, now);
    }
    if (enforcer->prompts.count && now < planned)
        bill(enforcer, enforcer->last_run);
    else if (enforcer->prompts.count)
        take(enforcer, frame->switch_cost);
    ns_t safe = look_at_all(enforcer, now, fresh, false);
    arm_sentinel(enforcer);
    pthread_mutex_unlock(&enforcer->lock);
    if (enforcer->prompts.count && now >= planned)
        lateness_record(&enforcer->lateness, (struct timed_decision){.due = planned},
                        processors_now(enforcer->processors), frame, &enforcer->ring.sink);
    if (enforcer->prompts.count == 0 &&
        !handover_is_pending(&enforcer->processors->handover, enforcer->timetable))
        return NS_NEVER;
    ns_t next = server_next_look(frame, enforcer->step, now, safe, fresh);
    return now < planned && !fresh ? min_i64(planned, next) : next;
}

static void *run(void *argument)
{
    struct enforcer *enforcer = argument;
    struct processors *processors = enforcer->processors;
    futex_t *futex = &enforcer->processor->budget_futex;
    urcu_mb_register_thread();
    bool granted = thread_settle(enforcer->processor->cpu, PRIORITY_DISPATCHER, "-budget");
    while (!processors->started)
        futex_wait(&processors->started, 0, NS_NEVER);
    uint32_t seen = *futex;
    for (ns_t planned = 0; granted && !processors->stopping;) {
        futex_wait(futex, seen,
                   planned == NS_NEVER ? NS_NEVER
                                       : processors->epoch + min_i64(planned, processors->end));
        seen = *futex;
        ns_t now = processors_now(processors);
        if (now >= processors->end)
            break;
        /* After a sleep without groups, a new table waits for the start of a frame. */
        if (planned == NS_NEVER)
            enforcer->frame = now / processors->frame.length;
        if (now >= 0)
            planned = look(enforcer, now, planned);
    }
    pthread_mutex_lock(&enforcer->lock);
    look_at_all(enforcer, 0, false, true);
    pthread_mutex_unlock(&enforcer->lock);
    thread_schedule(0, SCHEDULING_ORDINARY);
    urcu_mb_unregister_thread();
    return NULL;
}

int enforcer_start(struct enforcer *enforcer)
{
    enforcer->timetable = enforcer->processors->handover.newest;
    enforcer->step = prompt_step(&enforcer->processors->frame);
    enforcer->frame = -1;
    mutex_init(&enforcer->lock);
    int error = sentinel_start(&enforcer->sentinel, enforcer->processor->cpu, NULL);
    return error ? error : thread_start(&enforcer->thread, run, enforcer, 128 << 10);
}
