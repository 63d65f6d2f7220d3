/* What is learnt of one thread from its switches, in memory that doesn't grow. It makes no OS
 * calls. */
#ifndef MPRX_PROFILE_OBSERVATION_H
#define MPRX_PROFILE_OBSERVATION_H

#include "exec/dispatch/histogram.h"
#include "exec/profile/rhythm.h"
#include "exec/watch/job_tracker.h"
#include "exec/watch/switch_records.h"

struct observation {
    struct sink sink; /* of its tracker */
    ns_t from;        /* activations before this are start-up */
    bool real_time;
    int64_t wake_ups;
    ns_t cpu_time, steady_time; /* in all, and after start-up */

    struct activation open; /* its start is 0 while the thread sleeps */
    ns_t running_since;     /* or 0 */
    struct activation *window;
    size_t count, checked; /* the first `checked` are free of the host's stalls */
    uint32_t windows;      /* that had no period */
    struct {
        ns_t at, value; /* a reading that the switches haven't reached yet */
        ns_t lead;      /* of `cpu_time` over the last one, or NS_NEVER */
    } clock;
    ns_t stalled;

    struct job_tracker tracker;
    struct task_counters counters;
    struct histogram *works; /* NULL until a period is found */
    ns_t last_work; /* counted when another job follows, since the last may be the shutdown */
    int64_t last_periods;
    int64_t merged; /* times that jobs followed each other without a sleep */
};

/* What comes before `from` is left out, and so are its first few wake-ups. */
struct observation *observation_new(ns_t from, bool real_time);
void observation_delete(struct observation *observation);
void observation_switch(struct observation *observation, const struct switch_record *record);
/* The thread's CPU clock, read at `at`. It leaves out what a hypervisor took, as switches don't. */
void observation_clock(struct observation *observation, ns_t at, ns_t value);
/* Switches were lost. */
void observation_interrupt(struct observation *observation);
/* Afterwards `works` is NULL if it has no period, or too few jobs. */
void observation_finish(struct observation *observation);

#endif
