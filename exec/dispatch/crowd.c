#include "exec/dispatch/crowd.h"

#include <signal.h>
#include <string.h>
#include <urcu/urcu-mb.h>

#include "analysis/model/memory.h"

#define COST_PER_THREAD_AT_FIRST (3 * NS_PER_US)

struct crowd *crowd_new(void)
{
    struct crowd *crowd = NEW(struct crowd);
    crowd->roster = NEW(struct roster);
    crowd->cost_per_thread = COST_PER_THREAD_AT_FIRST;
    return crowd;
}

void crowd_delete(struct crowd *crowd)
{
    if (crowd)
        free(crowd->roster);
    free(crowd);
}

void crowd_publish(struct crowd *crowd, const struct enrolled *threads, size_t count)
{
    struct roster *before = crowd->roster;
    struct roster *roster = memory_zeroed(1, sizeof *roster + count * sizeof *threads);
    roster->edition = before->edition + 1;
    roster->count = count;
    if (count)
        memcpy(roster->threads, threads, count * sizeof *threads);
    rcu_assign_pointer(crowd->roster, roster);
    urcu_mb_synchronize_rcu();
    free(before);
}

/* Lanes that end by `now` are about to close, so no thread is sent to them. */
static cpu_set_t open_cpus(const struct seat *seat, ns_t now)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    for (uint32_t i = 0; i < seat->lane_count; i++)
        if (seat->lanes[i].cpu != NO_INDEX && seat->lanes[i].until > now)
            CPU_SET(seat->lanes[i].cpu, &cpus);
    return cpus;
}

static void promote_all(struct seat *seat, const struct roster *roster, const cpu_set_t *cpus)
{
    struct crowd *crowd = seat->crowd;
    bool resume =
        seat->slack == SLACK_NONE && (!crowd->promoted || crowd->edition != roster->edition);
    /* A stopped process wakes all its threads at once, wherever they last were. They are confined
     * before that, and promoted after it, so that our order decides who runs first. */
    for (size_t i = 0; resume && i < roster->count; i++) {
        const struct thread_ref *ref = &roster->threads[i].ref;
        if (thread_is_ours(ref))
            thread_confine(ref->thread, cpus);
    }
    for (size_t i = 0; resume && i < roster->count; i++)
        if (roster->threads[i].ref.thread == roster->threads[i].ref.process)
            process_signal(roster->threads[i].ref.pidfd, SIGCONT);
    crowd->first += !crowd->promoted;
    for (size_t i = 0; i < roster->count; i++) {
        const struct enrolled *thread = &roster->threads[(crowd->first + i) % roster->count];
        if (thread_is_ours(&thread->ref))
            seat_promote(seat, thread->ref.thread, cpus, thread->scheduling);
    }
    crowd->promoted = true;
    crowd->edition = roster->edition;
}

static void demote_all(struct seat *seat, const struct roster *roster)
{
    for (size_t i = 0; i < roster->count; i++) {
        const struct thread_ref *ref = &roster->threads[i].ref;
        if (!thread_is_ours(ref))
            continue;
        seat_demote(seat, ref);
        /* Sent to the process, it would leave all threads but one running until that one ran. */
        if (seat->slack == SLACK_NONE)
            thread_signal(ref, SIGSTOP);
    }
    seat->crowd->promoted = false;
}

struct alarm crowd_step(struct seat *seat, const struct turn *turn, bool opening)
{
    struct crowd *crowd = seat->crowd;
    urcu_mb_read_lock();
    const struct roster *roster = rcu_dereference(crowd->roster);
    cpu_set_t cpus = open_cpus(seat, turn->now);
    if ((opening || (crowd->promoted && crowd->edition != roster->edition)) && CPU_COUNT(&cpus))
        promote_all(seat, roster, &cpus);
    /* The next slot's switch covers one thread. */
    counter_set(&crowd->closing_cost, max_i64(0, (ns_t)roster->count - 1) * crowd->cost_per_thread);
    bool busy = roster->count > 0;
    urcu_mb_read_unlock();
    return (struct alarm){NS_NEVER, false, busy};
}

void crowd_close(struct seat *seat, const struct turn *turn)
{
    struct crowd *crowd = seat->crowd;
    if (!crowd->promoted)
        return;
    ns_t began = clock_now();
    cpu_set_t cpus = open_cpus(seat, max_i64(turn->now, seat->lanes[turn->lane].until));
    urcu_mb_read_lock();
    const struct roster *roster = rcu_dereference(crowd->roster);
    if (CPU_COUNT(&cpus))
        promote_all(seat, roster, &cpus);
    else
        demote_all(seat, roster);
    /* Follows the cost by small steps, so that one stall doesn't move it. */
    bool dearer = clock_now() - began > (ns_t)roster->count * crowd->cost_per_thread;
    if (roster->count)
        crowd->cost_per_thread += (dearer ? 3 : -1) * (crowd->cost_per_thread / 64 + 1);
    urcu_mb_read_unlock();
}
