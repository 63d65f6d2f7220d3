/* Watches a cluster's declared threads from outside, for the control thread. */
#ifndef MPRX_WATCH_THREAD_WATCH_H
#define MPRX_WATCH_THREAD_WATCH_H

#include "exec/watch/job_tracker.h"
#include "exec/watch/switch_records.h"

struct thread_watch {
    struct switch_records *records; /* NULL while it is blind */
    struct job_tracker *trackers;   /* by task */
    pid_t *threads;                 /* by task; 0 for none */
    struct task_counters *counters;
    uint32_t count;
    int64_t lost;
};

void thread_watch_init(struct thread_watch *watch, const struct cluster *cluster, uint32_t id,
                       struct sink *sink);
void thread_watch_free(struct thread_watch *watch);
/* For each start of the program, before it runs. */
bool thread_watch_open(struct thread_watch *watch, pid_t process, const struct cpu_list *cpus,
                       struct trouble *trouble);
/* `thread` may be 0. */
void thread_watch_assign(struct thread_watch *watch, uint32_t task, pid_t thread);
void thread_watch_switch(struct thread_watch *watch, const struct switch_record *record,
                         ns_t epoch);
/* Takes in the records since `epoch`, on the monotonic clock, and up to `end` after it. */
void thread_watch_read(struct thread_watch *watch, ns_t epoch, ns_t end);

#endif
