#include "exec/dispatch/seat.h"

#include <signal.h>

#include "analysis/model/memory.h"
#include "exec/dispatch/crowd.h"
#include "exec/dispatch/jobs.h"

struct seat *seat_new(uint32_t id, enum slack slack, ns_t switch_cost, uint32_t lanes,
                      struct jobs *jobs, struct crowd *crowd)
{
    struct seat *seat = NEW(struct seat);
    *seat = (struct seat){id,
                          slack,
                          switch_cost,
                          .lanes = NEW_ARRAY(struct lane, lanes),
                          .lane_count = lanes,
                          .jobs = jobs,
                          .crowd = crowd};
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&seat->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
    for (uint32_t i = 0; i < lanes; i++) {
        struct lane *lane = &seat->lanes[i];
        lane->cpu = NO_INDEX;
        lane->bell = jobs ? shared_bell(jobs->shared, jobs->core.task_count, i) : &lane->own_bell;
    }
    return seat;
}

void seat_delete(struct seat *seat)
{
    if (!seat)
        return;
    jobs_delete(seat->jobs);
    crowd_delete(seat->crowd);
    pthread_mutex_destroy(&seat->lock);
    free(seat->lanes);
    free(seat);
}

void seat_kick_lane(struct seat *seat, uint32_t lane)
{
    seat->lanes[lane].kicked = true;
    futex_ring(seat->lanes[lane].bell);
}

void seat_kick(struct seat *seat)
{
    for (uint32_t lane = 0; lane < seat->lane_count; lane++)
        seat_kick_lane(seat, lane);
}

/* A thread that has ended is no failure. */
static bool succeeded(struct seat *seat, int error)
{
    if (error && error != -ESRCH)
        seat->failure = error;
    return !error;
}

bool seat_promote(struct seat *seat, pid_t thread, const cpu_set_t *cpus, struct scheduling as)
{
    return succeeded(seat, thread_confine(thread, cpus)) &&
           succeeded(seat, thread_schedule(thread, as));
}

void seat_demote(struct seat *seat, const struct thread_ref *thread)
{
    /* The fair scheduler (EEVDF) forgets what a thread owes for the slack that it took, unless the
     * thread turns idle from inside that class. It would then take a tick from ordinary work in
     * every frame. */
    if (seat->slack == SLACK_IDLE)
        thread_schedule(thread->thread, SCHEDULING_ORDINARY);
    int error = thread_schedule(thread->thread, SCHEDULING_IDLE);
    if (!succeeded(seat, error) && error != -ESRCH)
        process_signal(thread->pidfd, SIGKILL);
}

static struct alarm step_locked(struct seat *seat, const struct turn *turn, bool opening)
{
    seat->lanes[turn->lane].kicked = false;
    return seat->jobs ? jobs_step(seat, turn, opening) : crowd_step(seat, turn, opening);
}

bool seat_open(struct seat *seat, const struct turn *turn, ns_t until, struct alarm *alarm)
{
    struct lane *lane = &seat->lanes[turn->lane];
    pthread_mutex_lock(&seat->lock);
    bool vacant = lane->cpu == NO_INDEX;
    lane->wanted = !vacant;
    if (vacant) {
        lane->cpu = turn->cpu;
        lane->until = until;
        *alarm = step_locked(seat, turn, true);
    }
    pthread_mutex_unlock(&seat->lock);
    return vacant;
}

struct alarm seat_step(struct seat *seat, const struct turn *turn)
{
    pthread_mutex_lock(&seat->lock);
    struct alarm alarm = step_locked(seat, turn, false);
    pthread_mutex_unlock(&seat->lock);
    return alarm;
}

void seat_close(struct seat *seat, const struct turn *turn)
{
    struct lane *lane = &seat->lanes[turn->lane];
    pthread_mutex_lock(&seat->lock);
    lane->cpu = NO_INDEX;
    if (seat->jobs)
        jobs_close(seat, turn);
    else
        crowd_close(seat, turn);
    bool wanted = lane->wanted;
    pthread_mutex_unlock(&seat->lock);
    if (wanted)
        futex_ring(lane->bell);
}

bool seat_has_news(struct seat *seat, uint32_t lane)
{
    return seat->lanes[lane].kicked || (seat->jobs && jobs_have_news(seat->jobs, lane));
}

ns_t seat_closing_time(const struct seat *seat)
{
    return seat->crowd ? counter_get(&seat->crowd->closing_cost) : 0;
}
