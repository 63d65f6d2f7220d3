#include "exec/profile/profile_trace.h"

#include "exec/watch/thread_watch.h"

struct tracer {
    struct sink sink;
    struct trace *trace;
};

static void add_event(struct sink *sink, const struct event *event)
{
    trace_add(((struct tracer *)sink)->trace, event);
}

void profile_trace_write(struct trace *trace, const struct profile *profile,
                         const struct findings *findings, const struct plan *plan,
                         struct trouble *trouble)
{
    struct tracer tracer = {.sink = {.emit = add_event}, .trace = trace};
    struct thread_watch watch;
    if (fflush(profile->switches) != 0 || ferror(profile->switches) ||
        fseek(profile->switches, 0, SEEK_SET) != 0) {
        trouble_set(trouble, EXIT_HOST, "free some space in /tmp",
                    "the switches couldn't be kept for the trace");
        return;
    }
    trace_plan(trace, trace_describe(plan, NULL, 0));
    thread_watch_init(&watch, &findings->cluster, 0, &tracer.sink);
    for (struct switch_record record; fread(&record, sizeof record, 1, profile->switches) == 1;) {
        for (size_t i = 0; i < profile->count; i++) {
            const struct seen_thread *seen = &profile->threads[i];
            if (seen->thread != record.thread || findings->task_of_thread[i] == NO_INDEX ||
                record.at < seen->observation->from)
                continue;
            thread_watch_assign(&watch, findings->task_of_thread[i], seen->thread);
            thread_watch_switch(&watch, &record, profile->began);
        }
    }
    thread_watch_free(&watch);
}
