#include "exec/profile/profiler.h"

#include <string.h>
#include <sys/wait.h>

#include "exec/linux/clock.h"
#include "exec/profile/subject.h"
#include "exec/supervisor/log.h"

#define TICK (20 * NS_PER_MS)
#define STARTUP_MAX (500 * NS_PER_MS)
#define NAME_INTERVAL (250 * NS_PER_MS)
/* Real-time threads that take over 90% of a CPU for this long are all made ordinary for a while. */
#define HOG_WINDOW (200 * NS_PER_MS)
#define HOLD_TIME (30 * NS_PER_MS)
#define THREADS_KEPT 1024

struct cpu_use {
    pid_t thread; /* that has it, or 0 */
    ns_t since;
    ns_t used; /* at real-time priority, in this window */
};

struct profiler {
    struct profile *profile;
    struct subject subject;
    struct cpu_use *cpus;
    uint32_t cpu_count;
    ns_t window_start, named_at;
    int64_t lost_before; /* this window; without the records, it may have taken any time */
};

static struct seen_thread *find(const struct profile *profile, pid_t thread)
{
    for (size_t i = 0; i < profile->count; i++)
        if (profile->threads[i].thread == thread && !profile->threads[i].gone)
            return &profile->threads[i];
    return NULL;
}

static void read_name(struct seen_thread *seen, const struct thread_ref *ref)
{
    char *comm = file_read("/proc/%d/task/%d/comm", ref->process, ref->thread);
    if (comm)
        (void)snprintf(seen->comm, sizeof seen->comm, "%s", comm);
    free(comm);
}

/* What a thread does before it asks for real time is start-up. One that gives it up is ending. */
static void follow(struct profile *profile, const struct tracked_thread *member, ns_t now,
                   bool rename)
{
    struct seen_thread *seen = find(profile, member->ref.thread);
    uint32_t priority = (uint32_t)min_i64(99, wish_priority(&member->wish));
    bool fresh = !seen || (priority && !seen->priority);
    if (!seen) {
        seen = APPEND(struct seen_thread, profile->threads, profile->count);
        *seen = (struct seen_thread){.thread = member->ref.thread,
                                     .born_at = now,
                                     .clock_fd = thread_clock_open(&member->ref)};
    } else if (fresh) {
        observation_delete(seen->observation);
    }
    if (fresh)
        seen->observation = observation_new(now + profile->startup, priority > 0);
    if (fresh || rename)
        read_name(seen, &member->ref);
    seen->priority = priority ? priority : seen->priority;
    seen->last_seen_at = now;
    ns_t time = thread_clock_read(seen->clock_fd);
    observation_clock(seen->observation, clock_now(), time);
}

/* A thread that came and went is kept only if it had a period. */
static void drop_departed(struct profile *profile, ns_t now)
{
    size_t kept = 0;
    for (size_t i = 0; i < profile->count; i++) {
        struct seen_thread *seen = &profile->threads[i];
        bool departs = !seen->gone && seen->last_seen_at < now;
        if (departs) {
            seen->gone = true;
            fd_close(&seen->clock_fd);
            observation_finish(seen->observation);
        }
        bool brief = seen->last_seen_at - seen->born_at < (now - profile->began) / 2;
        if (departs && brief && (!seen->observation->works || profile->count > THREADS_KEPT)) {
            profile->departed_time +=
                seen->born_at > profile->began + profile->startup ? seen->observation->cpu_time : 0;
            observation_delete(seen->observation);
        } else {
            profile->threads[kept++] = *seen;
        }
    }
    profile->count = kept;
}

static void charge(const struct profile *profile, struct cpu_use *use, ns_t now)
{
    const struct seen_thread *seen = use->thread ? find(profile, use->thread) : NULL;
    use->used += seen && seen->priority ? max_i64(0, now - use->since) : 0;
    use->since = max_i64(use->since, now);
}

static void take_switches(struct profiler *profiler)
{
    struct profile *profile = profiler->profile;
    struct switch_batch batch = switch_records_read(profiler->subject.records);
    profile->lost += batch.lost;
    for (size_t r = 0; r < batch.count; r++) {
        const struct switch_record *record = &batch.items[r];
        const struct seen_thread *seen = find(profile, record->thread);
        struct cpu_use *use = &profiler->cpus[record->cpu];
        charge(profile, use, record->at);
        use->thread = record->kind == SWITCH_IN ? record->thread : 0;
        if (seen && !batch.has_gap)
            observation_switch(seen->observation, record);
    }
    for (size_t i = 0; batch.has_gap && i < profile->count; i++)
        observation_interrupt(profile->threads[i].observation);
    if (profile->switches && batch.count)
        (void)fwrite(batch.items, sizeof *batch.items, batch.count, profile->switches);
}

static void guard_host(struct profiler *profiler, ns_t now)
{
    ns_t length = now - profiler->window_start;
    if (length < (profiler->subject.held_back ? HOLD_TIME : HOG_WINDOW))
        return;
    bool hogs = profiler->profile->lost > profiler->lost_before;
    for (uint32_t cpu = 0; cpu < profiler->cpu_count; cpu++) {
        charge(profiler->profile, &profiler->cpus[cpu], now);
        hogs |= 10 * profiler->cpus[cpu].used > 9 * length;
        profiler->cpus[cpu].used = 0;
    }
    hogs = hogs && !profiler->subject.held_back;
    profiler->profile->holds += hogs;
    profiler->lost_before = profiler->profile->lost;
    profiler->window_start = now;
    subject_hold_back(&profiler->subject, hogs);
}

static void show_progress(const struct profile *profile, ns_t now)
{
    int64_t wake_ups = 0;
    for (size_t i = 0; i < profile->count; i++)
        wake_ups += profile->threads[i].observation->wake_ups;
    char *line = text_format("profiling: %jd s, %zu threads, %jd wake-ups; Ctrl-C ends it",
                             (intmax_t)((now - profile->began) / NS_PER_S), profile->count,
                             (intmax_t)wake_ups);
    log_progress(line);
    free(line);
}

/* Above the subject's threads, so that it can hold them back. */
static void observe(struct profiler *profiler, ns_t end)
{
    struct profile *profile = profiler->profile;
    struct subject *subject = &profiler->subject;
    thread_schedule(0, (struct scheduling){.policy = SCHED_FIFO, .priority = PRIORITY_DISPATCHER});
    for (bool lives = true; lives && !subject->interrupted && profile->ended < end;) {
        lives = subject_tend(subject, min_i64(end, clock_now() + TICK));
        ns_t now = profile->ended = clock_now();
        bool rename = now - profiler->named_at >= NAME_INTERVAL;
        for (size_t i = 0; i < subject->tree.count; i++)
            follow(profile, &subject->tree.members[i], now, rename);
        take_switches(profiler);
        drop_departed(profile, now);
        guard_host(profiler, now);
        if (rename) {
            profiler->named_at = now;
            show_progress(profile, now);
        }
    }
    subject_hold_back(subject, true);
    thread_schedule(0, SCHEDULING_ORDINARY);
    log_progress("");
}

static bool ended_well(const struct subject *subject, const char *name, struct trouble *trouble)
{
    static const char remedy[] = "make it run by itself first; what it printed is above";
    if (subject->host.guardian.watch->fired)
        return trouble_set(trouble, EXIT_HOST, "look for what stopped it: a signal or a debugger",
                           "the profiler was stalled, so the guardian ended '%s'", name);
    if (subject->launch.process || subject->interrupted || subject->status == 0)
        return true;
    if (WIFSIGNALED(subject->status))
        return trouble_set(trouble, EXIT_BAD_INPUT, remedy, "'%s' ended on signal %d (%s)", name,
                           WTERMSIG(subject->status), strsignal(WTERMSIG(subject->status)));
    return trouble_set(trouble, EXIT_BAD_INPUT, remedy, "'%s' failed with status %d", name,
                       WEXITSTATUS(subject->status));
}

bool profile_run(struct profile *profile, const struct program *program,
                 const struct launch_settings *settings, ns_t duration, struct trouble *trouble)
{
    struct profiler profiler = {.profile = profile,
                                .cpus = NEW_ARRAY(struct cpu_use, settings->cpus->count),
                                .cpu_count = settings->cpus->count};
    bool started = subject_start(&profiler.subject, program, settings, trouble);
    profile->began = profile->ended = profiler.window_start = clock_now();
    profile->startup = duration ? min_i64(duration / 10, STARTUP_MAX) : STARTUP_MAX;
    if (started) {
        log_detach();
        observe(&profiler, duration ? profile->began + duration : NS_NEVER);
    }
    bool succeeded = started && ended_well(&profiler.subject, program->command.items[0], trouble);
    subject_end(&profiler.subject);
    log_close();
    for (size_t i = 0; i < profile->count; i++) {
        struct observation *observation = profile->threads[i].observation;
        /* One that is still on its CPU has no record of that time. */
        if (!profile->threads[i].gone && observation->running_since)
            observation_switch(observation, &(struct switch_record){.at = profile->ended,
                                                                    .kind = SWITCH_PREEMPTED});
        observation_finish(observation);
    }
    free(profiler.cpus);
    return succeeded;
}

void profile_free(struct profile *profile)
{
    for (size_t i = 0; i < profile->count; i++) {
        fd_close(&profile->threads[i].clock_fd);
        observation_delete(profile->threads[i].observation);
    }
    free(profile->threads);
    if (profile->switches)
        (void)fclose(profile->switches);
}
