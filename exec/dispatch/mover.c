#include "exec/dispatch/mover.h"

enum { MOVER_FREE, MOVER_TAKEN, MOVER_MOVING, MOVER_DONE, MOVER_ABANDONED, MOVER_STOPPED };

static bool change(struct mover *mover, uint32_t from, uint32_t to)
{
    return atomic_compare_exchange_strong(&mover->state, &from, to);
}

static void *run(void *argument)
{
    struct mover *mover = argument;
    thread_settle(mover->cpu, PRIORITY_MOVER, "-mover");
    for (uint32_t state; (state = mover->state) != MOVER_STOPPED;) {
        if (state != MOVER_MOVING && state != MOVER_ABANDONED) {
            futex_wait(&mover->state, state, NS_NEVER);
            continue;
        }
        mover->error = thread_confine(mover->target, &mover->cpus);
        if (change(mover, MOVER_MOVING, MOVER_DONE)) {
            futex_wake(&mover->state);
        } else {
            thread_schedule(mover->target, SCHEDULING_IDLE);
            change(mover, MOVER_ABANDONED, MOVER_FREE);
        }
    }
    return NULL;
}

int mover_start(struct mover *mover, uint32_t cpu)
{
    mover->cpu = cpu;
    return thread_start(&mover->thread, run, mover, 64 << 10);
}

void mover_stop(struct mover *mover)
{
    mover->state = MOVER_STOPPED;
    futex_wake(&mover->state);
    pthread_join(mover->thread, NULL);
}

static bool await(struct mover *mover, ns_t patience)
{
    for (ns_t limit = clock_now() + patience; mover->state == MOVER_MOVING && clock_now() < limit;)
        futex_wait(&mover->state, MOVER_MOVING, limit);
    return mover->state != MOVER_MOVING;
}

int mover_move(struct mover *mover, pid_t thread, const cpu_set_t *cpus, ns_t patience)
{
    if (!change(mover, MOVER_FREE, MOVER_TAKEN))
        return -EAGAIN;
    mover->target = thread;
    mover->cpus = *cpus;
    mover->state = MOVER_MOVING;
    futex_wake(&mover->state);
    if (!await(mover, patience)) {
        /* It now runs only until it leaves the kernel's lock, and is then taken from that CPU. */
        thread_schedule(thread, (struct scheduling){SCHED_FIFO, PRIORITY_WORKER_MAX});
        if (!await(mover, patience) && change(mover, MOVER_MOVING, MOVER_ABANDONED))
            return -EAGAIN;
    }
    int error = mover->error;
    if (error)
        thread_schedule(thread, SCHEDULING_IDLE);
    mover->state = MOVER_FREE;
    return error;
}
