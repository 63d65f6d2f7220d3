#include "exec/doctor/measure.h"

#include "exec/linux/futex.h"
#include "exec/linux/threads.h"

#define ROUNDS 500
#define HALF_ROUND (500 * NS_PER_US)
#define WORK (300 * NS_PER_US)

struct rig {
    uint32_t cpu;
    struct measurement *measurement;
    _Atomic pid_t worker;
    futex_t round;
    _Atomic ns_t due;
    bool granted;
};

/* It never runs for longer than WORK without sleeping, so it can't be left spinning. */
static void *work(void *argument)
{
    struct rig *rig = argument;
    rig->worker = gettid();
    for (uint32_t seen = 0;;) {
        while (rig->round == seen)
            futex_wait(&rig->round, seen, NS_NEVER);
        ns_t began = clock_now();
        seen = rig->round;
        if (seen > ROUNDS)
            return NULL;
        histogram_add(&rig->measurement->whole_switch, began - rig->due);
        while (clock_now() < began + WORK)
            continue;
    }
}

static void *dispatch(void *argument)
{
    struct rig *rig = argument;
    rig->granted = thread_pin(0, rig->cpu) == 0 &&
                   thread_schedule(0, (struct scheduling){SCHED_FIFO, PRIORITY_DISPATCHER}) == 0;
    while (!rig->worker)
        clock_sleep_until(clock_now() + HALF_ROUND);
    for (uint32_t round = 0; rig->granted && round < ROUNDS; round++) {
        ns_t due = clock_now() + 2 * HALF_ROUND;
        clock_sleep_until(due);
        histogram_add(&rig->measurement->wake_up, clock_now() - due);
        thread_schedule(rig->worker, SCHEDULING_IDLE);
        thread_pin(rig->worker, rig->cpu);
        thread_schedule(rig->worker, (struct scheduling){SCHED_FIFO, PRIORITY_JOB});
        rig->due = due;
        futex_ring(&rig->round);
    }
    clock_sleep_until(clock_now() + HALF_ROUND);
    return NULL;
}

bool measure_cpu(uint32_t cpu, struct measurement *measurement)
{
    struct rig rig = {.cpu = cpu, .measurement = measurement, .granted = false};
    pthread_t worker;
    pthread_t dispatcher;
    if (thread_start(&worker, work, &rig, 256 << 10) != 0)
        return false;
    if (thread_start(&dispatcher, dispatch, &rig, 256 << 10) == 0)
        pthread_join(dispatcher, NULL);
    rig.round = ROUNDS;
    futex_ring(&rig.round);
    pthread_join(worker, NULL);
    return rig.granted;
}
