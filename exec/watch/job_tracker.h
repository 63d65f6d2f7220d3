/* Finds a thread's jobs in the times at which it ran. It makes no OS calls.
 *
 * A wake-up within 7/8 of a period of a release goes on with that job, unless it slept for over
 * half a period; any other starts the next. Releases can't be seen, so a periodic thread's are put
 * on the latest grid that precedes its starts. */
#ifndef MPRX_WATCH_JOB_TRACKER_H
#define MPRX_WATCH_JOB_TRACKER_H

#include "analysis/model/event.h"
#include "analysis/model/model.h"

struct job_tracker {
    struct timing timing;
    bool sporadic;
    uint32_t cluster, task; /* for events */
    struct task_counters *counters;
    struct sink *sink;
    ns_t seen_period; /* set once it has kept to another period than its own */
    ns_t work;        /* of the job that an EVENT_DONE is for */
    int64_t periods;  /* from its first release on the grid to `grid` */
    ns_t grid;        /* the present job's release there */

    bool has_job, awake, overran, missed, inherited, judged, off_grid;
    int64_t job;
    uint32_t cpu;
    ns_t release, used, ended_at;
    ns_t running_since; /* or NS_NEVER */
    struct {
        int64_t jobs, wake_ups, skips;
        ns_t start, last_wake_up, least_lateness, last_gap;
        int64_t even_gaps,
            similar_gaps; /* within a quarter of the one before, and within twice it */
    } window;
};

/* Starts afresh, with a new thread or after records were lost. The fields up to `sink` stay. */
void job_tracker_reset(struct job_tracker *tracker);
void job_tracker_switch_in(struct job_tracker *tracker, ns_t at, uint32_t cpu);
void job_tracker_switch_out(struct job_tracker *tracker, ns_t at, bool blocked);
/* Every switch before `now` has been given. */
void job_tracker_advance(struct job_tracker *tracker, ns_t now);

#endif
