/* Clocks. Real-time safe. */
#ifndef MPRX_LINUX_CLOCK_H
#define MPRX_LINUX_CLOCK_H

#include <errno.h>
#include <time.h>

#include "analysis/model/units.h"

/* 0 if the clock can't be read. */
static inline ns_t clock_read(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static inline ns_t clock_now(void)
{
    return clock_read(CLOCK_MONOTONIC);
}

static inline struct timespec timespec_of(ns_t time)
{
    return (struct timespec){.tv_sec = (time_t)(time / NS_PER_S),
                             .tv_nsec = (int32_t)(time % NS_PER_S)};
}

static inline void clock_sleep_until(ns_t time)
{
    struct timespec until = timespec_of(time);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
}

#endif
