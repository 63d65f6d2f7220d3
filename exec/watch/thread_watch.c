#include "exec/watch/thread_watch.h"

#include <sched.h>

#include "exec/linux/files.h"

void thread_watch_init(struct thread_watch *watch, const struct cluster *cluster, uint32_t id,
                       struct sink *sink)
{
    uint32_t count = cluster->has_threads ? cluster->task_count : 0;
    *watch = (struct thread_watch){.trackers = NEW_ARRAY(struct job_tracker, count),
                                   .threads = NEW_ARRAY(pid_t, count),
                                   .counters = NEW_ARRAY(struct task_counters, count),
                                   .count = count};
    for (uint32_t i = 0; i < count; i++)
        watch->trackers[i] = (struct job_tracker){.timing = cluster->tasks[i].timing,
                                                  .sporadic = cluster->tasks[i].sporadic,
                                                  .cluster = id,
                                                  .task = i,
                                                  .counters = &watch->counters[i],
                                                  .sink = sink};
}

void thread_watch_free(struct thread_watch *watch)
{
    switch_records_close(watch->records);
    free(watch->trackers);
    free(watch->threads);
    free(watch->counters);
}

bool thread_watch_open(struct thread_watch *watch, pid_t process, const struct cpu_list *cpus,
                       struct trouble *trouble)
{
    switch_records_close(watch->records);
    watch->records = switch_records_open(process, cpus, trouble);
    return watch->records != NULL;
}

void thread_watch_assign(struct thread_watch *watch, uint32_t task, pid_t thread)
{
    if (watch->threads[task] != thread)
        job_tracker_reset(&watch->trackers[task]);
    watch->threads[task] = thread;
}

void thread_watch_switch(struct thread_watch *watch, const struct switch_record *record, ns_t epoch)
{
    uint32_t task = 0;
    while (task < watch->count && watch->threads[task] != record->thread)
        task++;
    if (task == watch->count)
        return;
    if (record->kind == SWITCH_IN)
        job_tracker_switch_in(&watch->trackers[task], record->at - epoch, record->cpu);
    else
        job_tracker_switch_out(&watch->trackers[task], record->at - epoch,
                               record->kind == SWITCH_BLOCKED);
}

/* A thread that ends leaves no last record, so one that is gone must not seem to run on. */
static bool is_alive(pid_t thread)
{
    return sched_getscheduler(thread) >= 0 && !file_has(") Z ", "/proc/%d/stat", thread);
}

void thread_watch_read(struct thread_watch *watch, ns_t epoch, ns_t end)
{
    if (!watch->records)
        return;
    struct switch_batch batch = switch_records_read(watch->records);
    watch->lost += batch.lost;
    for (size_t r = 0; r < batch.count && !batch.has_gap; r++)
        if (batch.items[r].at >= epoch && batch.items[r].at - epoch <= end)
            thread_watch_switch(watch, &batch.items[r], epoch);
    for (uint32_t task = 0; task < watch->count; task++) {
        struct job_tracker *tracker = &watch->trackers[task];
        if (batch.has_gap || (tracker->awake && !is_alive(watch->threads[task])))
            job_tracker_reset(tracker);
        else if (watch->threads[task])
            job_tracker_advance(tracker, min_i64(end, batch.until - epoch));
    }
}
