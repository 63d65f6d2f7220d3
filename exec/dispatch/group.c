#include "exec/dispatch/reservation.h"

#include <signal.h>

#include "analysis/model/memory.h"
#include "exec/dispatch/jobs.h"
#include "exec/dispatch/program_slots.h"

struct reservation *reservation_new(uint32_t id, enum slack slack, ns_t switch_cost, uint32_t lanes,
                                    struct jobs *jobs, struct program_slots *program_slots)
{
    struct reservation *reservation = NEW(struct reservation);
    *reservation = (struct reservation){id,
                                        slack,
                                        switch_cost,
                                        .lanes = NEW_ARRAY(struct lane, lanes),
                                        .lane_count = lanes,
                                        .jobs = jobs,
                                        .program_slots = program_slots};
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&reservation->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
    for (uint32_t i = 0; i < lanes; i++) {
        struct lane *lane = &reservation->lanes[i];
        lane->cpu = NO_INDEX;
        lane->futex =
            jobs ? shared_lane_futex(jobs->shared, jobs->core.task_count, i) : &lane->own_futex;
    }
    return reservation;
}

void reservation_delete(struct reservation *reservation)
{
    if (!reservation)
        return;
    jobs_delete(reservation->jobs);
    program_slots_delete(reservation->program_slots);
    pthread_mutex_destroy(&reservation->lock);
    free(reservation->lanes);
    free(reservation);
}

void reservation_kick_lane(struct reservation *reservation, uint32_t lane)
{
    reservation->lanes[lane].kicked = true;
    futex_ring(reservation->lanes[lane].futex);
}

void reservation_kick(struct reservation *reservation)
{
    for (uint32_t lane = 0; lane < reservation->lane_count; lane++)
        reservation_kick_lane(reservation, lane);
}

/* A thread that has ended is no failure. */
static bool succeeded(struct reservation *reservation, int error)
{
    if (error && error != -ESRCH)
        reservation->failure = error;
    return !error;
}

bool reservation_promote(struct reservation *reservation, pid_t thread, const cpu_set_t *cpus,
                         struct scheduling as)
{
    return succeeded(reservation, thread_confine(thread, cpus)) &&
           succeeded(reservation, thread_schedule(thread, as));
}

void reservation_demote(struct reservation *reservation, const struct thread_ref *thread)
{
    /* The fair scheduler (EEVDF) forgets what a thread owes for the slack that it took, unless the
     * thread turns idle from inside that class. It would then take a tick from ordinary work in
     * every frame. */
    if (reservation->slack == SLACK_IDLE)
        thread_schedule(thread->thread, SCHEDULING_ORDINARY);
    int error = thread_schedule(thread->thread, SCHEDULING_IDLE);
    if (!succeeded(reservation, error) && error != -ESRCH)
        process_signal(thread->pidfd, SIGKILL);
}

static struct alarm step_locked(struct reservation *reservation, const struct wakeup *wakeup,
                                bool opening)
{
    reservation->lanes[wakeup->lane].kicked = false;
    return reservation->jobs ? jobs_step(reservation, wakeup, opening)
                             : program_slots_step(reservation, wakeup, opening);
}

bool reservation_open(struct reservation *reservation, const struct wakeup *wakeup, ns_t until,
                      struct alarm *alarm)
{
    struct lane *lane = &reservation->lanes[wakeup->lane];
    pthread_mutex_lock(&reservation->lock);
    bool vacant = lane->cpu == NO_INDEX;
    lane->wanted = !vacant;
    if (vacant) {
        lane->cpu = wakeup->cpu;
        lane->until = until;
        *alarm = step_locked(reservation, wakeup, true);
    }
    pthread_mutex_unlock(&reservation->lock);
    return vacant;
}

struct alarm reservation_step(struct reservation *reservation, const struct wakeup *wakeup)
{
    pthread_mutex_lock(&reservation->lock);
    struct alarm alarm = step_locked(reservation, wakeup, false);
    pthread_mutex_unlock(&reservation->lock);
    return alarm;
}

void reservation_close(struct reservation *reservation, const struct wakeup *wakeup)
{
    struct lane *lane = &reservation->lanes[wakeup->lane];
    pthread_mutex_lock(&reservation->lock);
    lane->cpu = NO_INDEX;
    if (reservation->jobs)
        jobs_close(reservation, wakeup);
    else
        program_slots_close(reservation, wakeup);
    bool wanted = lane->wanted;
    pthread_mutex_unlock(&reservation->lock);
    if (wanted)
        futex_ring(lane->futex);
}

bool reservation_has_news(struct reservation *reservation, uint32_t lane)
{
    return reservation->lanes[lane].kicked ||
           (reservation->jobs && jobs_have_news(reservation->jobs, lane));
}

ns_t reservation_closing_time(const struct reservation *reservation)
{
    return reservation->program_slots ? counter_get(&reservation->program_slots->closing_cost) : 0;
}
