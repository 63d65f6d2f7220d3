#include "exec/dispatch/sentinel.h"

enum { SENTINEL_OFF, SENTINEL_ARMED, SENTINEL_FIRED, SENTINEL_STOPPED };

static void *run(void *argument)
{
    struct sentinel *sentinel = argument;
    thread_settle(sentinel->cpu, PRIORITY_SENTINEL, "-watch");
    for (uint32_t state; (state = sentinel->state) != SENTINEL_STOPPED;) {
        if (state != SENTINEL_ARMED)
            futex_wait(&sentinel->state, state, NS_NEVER);
        /* The dispatcher is asleep while this runs, so the word needn't change. It may be gone. */
        else if (atomic_compare_exchange_strong(&sentinel->state, &state, SENTINEL_FIRED) &&
                 sentinel->listening)
            futex_wake(*sentinel->listening);
    }
    return NULL;
}

int sentinel_start(struct sentinel *sentinel, uint32_t cpu, futex_t *_Atomic *listening)
{
    sentinel->cpu = cpu;
    sentinel->listening = listening;
    return thread_start(&sentinel->thread, run, sentinel, 64 << 10);
}

void sentinel_stop(struct sentinel *sentinel)
{
    sentinel->state = SENTINEL_STOPPED;
    futex_wake(&sentinel->state);
    pthread_join(sentinel->thread, NULL);
}

void sentinel_arm(struct sentinel *sentinel, bool armed)
{
    if (atomic_exchange(&sentinel->state, armed ? SENTINEL_ARMED : SENTINEL_OFF) !=
            SENTINEL_ARMED &&
        armed)
        futex_wake(&sentinel->state);
}

bool sentinel_has_fired(const struct sentinel *sentinel)
{
    return sentinel->state == SENTINEL_FIRED;
}
