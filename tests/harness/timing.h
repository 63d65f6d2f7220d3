/* Clocks for the demos' workloads, in nanoseconds. */
#ifndef MPRX_HARNESS_TIMING_H
#define MPRX_HARNESS_TIMING_H

#include <stdint.h>
#include <time.h>

#define SECOND INT64_C(1000000000)

static inline int64_t read_clock(clockid_t clock)
{
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

static inline int64_t now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

static inline void sleep_until(int64_t time)
{
    clock_nanosleep(
        CLOCK_MONOTONIC, TIMER_ABSTIME,
        &(struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND)},
        NULL);
}

#endif
