#include "exec/dispatch/program_slots.h"

#include <signal.h>
#include <string.h>
#include <urcu/urcu-mb.h>

#include "analysis/model/memory.h"

#define COST_PER_THREAD_AT_FIRST (3 * NS_PER_US)

struct program_slots *program_slots_new(void)
{
    struct program_slots *program_slots = NEW(struct program_slots);
    program_slots->thread_list = NEW(struct thread_list);
    program_slots->cost_per_thread = COST_PER_THREAD_AT_FIRST;
    return program_slots;
}

void program_slots_delete(struct program_slots *program_slots)
{
    if (program_slots)
        free(program_slots->thread_list);
    free(program_slots);
}

void program_slots_publish(struct program_slots *program_slots, const struct listed_thread *threads,
                           size_t count)
{
    struct thread_list *before = program_slots->thread_list;
    struct thread_list *thread_list =
        memory_zeroed(1, sizeof *thread_list + count * sizeof *threads);
    thread_list->version = before->version + 1;
    thread_list->count = count;
    if (count)
        memcpy(thread_list->threads, threads, count * sizeof *threads);
    rcu_assign_pointer(program_slots->thread_list, thread_list);
    urcu_mb_synchronize_rcu();
    free(before);
}

/* Lanes that end by `now` are about to close, so no thread is sent to them. */
static cpu_set_t open_cpus(const struct reservation *reservation, ns_t now)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    for (uint32_t i = 0; i < reservation->lane_count; i++)
        if (reservation->lanes[i].cpu != NO_INDEX && reservation->lanes[i].until > now)
            CPU_SET(reservation->lanes[i].cpu, &cpus);
    return cpus;
}

static void promote_all(struct reservation *reservation, const struct thread_list *thread_list,
                        const cpu_set_t *cpus)
{
    struct program_slots *program_slots = reservation->program_slots;
    bool resume = reservation->slack == SLACK_NONE &&
                  (!program_slots->promoted || program_slots->version != thread_list->version);
    /* A stopped process wakes all its threads at once, wherever they last were. They are confined
     * before that, and promoted after it, so that our order decides who runs first. */
    for (size_t i = 0; resume && i < thread_list->count; i++) {
        const struct thread_ref *ref = &thread_list->threads[i].ref;
        if (thread_is_ours(ref))
            thread_confine(ref->thread, cpus);
    }
    for (size_t i = 0; resume && i < thread_list->count; i++)
        if (thread_list->threads[i].ref.thread == thread_list->threads[i].ref.process)
            process_signal(thread_list->threads[i].ref.pidfd, SIGCONT);
    program_slots->first += !program_slots->promoted;
    for (size_t i = 0; i < thread_list->count; i++) {
        const struct listed_thread *thread =
            &thread_list->threads[(program_slots->first + i) % thread_list->count];
        if (thread_is_ours(&thread->ref))
            reservation_promote(reservation, thread->ref.thread, cpus, thread->scheduling);
    }
    program_slots->promoted = true;
    program_slots->version = thread_list->version;
}

static void demote_all(struct reservation *reservation, const struct thread_list *thread_list)
{
    for (size_t i = 0; i < thread_list->count; i++) {
        const struct thread_ref *ref = &thread_list->threads[i].ref;
        if (!thread_is_ours(ref))
            continue;
        reservation_demote(reservation, ref);
        /* Sent to the process, it would leave all threads but one running until that one ran. */
        if (reservation->slack == SLACK_NONE)
            thread_signal(ref, SIGSTOP);
    }
    reservation->program_slots->promoted = false;
}

struct alarm program_slots_step(struct reservation *reservation, const struct wakeup *wakeup,
                                bool opening)
{
    struct program_slots *program_slots = reservation->program_slots;
    urcu_mb_read_lock();
    const struct thread_list *thread_list = rcu_dereference(program_slots->thread_list);
    cpu_set_t cpus = open_cpus(reservation, wakeup->now);
    if ((opening || (program_slots->promoted && program_slots->version != thread_list->version)) &&
        CPU_COUNT(&cpus))
        promote_all(reservation, thread_list, &cpus);
    /* The next slot's switch covers one thread. */
    counter_set(&program_slots->closing_cost,
                max_i64(0, (ns_t)thread_list->count - 1) * program_slots->cost_per_thread);
    bool busy = thread_list->count > 0;
    urcu_mb_read_unlock();
    return (struct alarm){NS_NEVER, false, busy};
}

void program_slots_close(struct reservation *reservation, const struct wakeup *wakeup)
{
    struct program_slots *program_slots = reservation->program_slots;
    if (!program_slots->promoted)
        return;
    ns_t began = clock_now();
    cpu_set_t cpus =
        open_cpus(reservation, max_i64(wakeup->now, reservation->lanes[wakeup->lane].until));
    urcu_mb_read_lock();
    const struct thread_list *thread_list = rcu_dereference(program_slots->thread_list);
    if (CPU_COUNT(&cpus))
        promote_all(reservation, thread_list, &cpus);
    else
        demote_all(reservation, thread_list);
    /* Follows the cost by small steps, so that one stall doesn't move it. */
    bool dearer = clock_now() - began > (ns_t)thread_list->count * program_slots->cost_per_thread;
    if (thread_list->count)
        program_slots->cost_per_thread +=
            (dearer ? 3 : -1) * (program_slots->cost_per_thread / 64 + 1);
    urcu_mb_read_unlock();
}
