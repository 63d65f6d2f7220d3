/* Overruns, misses, exits and faults of the host: each is logged, and gets its reaction. */
#include <inttypes.h>
#include <string.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>

#include "exec/supervisor/supervisor.h"

#define STALL_WORTH_LOGGING (10 * NS_PER_MS)

static double seconds(ns_t time)
{
    return (double)time / (double)NS_PER_S;
}

/* Frees `what`. `fault` is false only for a program that ended well. */
static void react(struct supervisor *supervisor, struct managed_cluster *managed,
                  enum reaction reaction, struct log_entry entry, char *what, bool fault)
{
    static const char *const consequences[] = {"", "; restarting the cluster",
                                               "; stopping the cluster", "; stopping the system"};
    struct workload *workload = managed->workload;
    if (!workload->in_table || workload->state != WORKLOAD_RUNNING || supervisor->must_stop)
        reaction = REACTION_LOG;
    entry.cluster = workload->spec.name;
    entry.priority = fault ? LOG_WARNING : LOG_INFO;
    if (reaction != REACTION_LOG)
        entry.limit = reaction == REACTION_RESTART ? &managed->lifecycle : NULL;
    log_write(entry, "%.6f s: %s%s", seconds(entry.at), what, consequences[reaction]);
    if (reaction == REACTION_STOP_SYSTEM) {
        supervisor->must_stop = true;
        if (fault)
            trouble_set(&supervisor->trouble, EXIT_NOT_SCHEDULABLE, NULL,
                        "stopped as the system file asks: %s", what);
    } else if (reaction != REACTION_LOG) {
        workload_kill(workload, reaction == REACTION_RESTART);
    }
    free(what);
}

static void on_job_event(struct supervisor *supervisor, const struct event *event)
{
    struct managed_cluster *managed = managed_by_id(supervisor, event->cluster);
    if (!managed)
        return;
    const struct cluster *spec = &managed->workload->spec;
    const struct task *task = &spec->tasks[event->task];
    struct log_entry entry = {.event = "overrun",
                              .task = task->name,
                              .job = event->job,
                              .at = event->at,
                              .limit = &managed->overruns};
    char *what = text_format("task '%s' job %" PRId64, task->name, event->job);
    if (event->kind == EVENT_OVERRUN) {
        text_append(&what, ": overrun of its wcet of %s", time_brief(task->timing.wcet).text);
        react(supervisor, managed, spec->health.on_overrun, entry, what, true);
        return;
    }
    entry.event = "miss";
    entry.limit = &managed->misses;
    text_append(&what, ": missed its deadline%s", event->value ? " after an overrun" : "");
    react(supervisor, managed, spec->health.on_miss, entry, what, true);
}

static void on_stall(struct supervisor *supervisor, const struct event *event)
{
    ns_t length = event->until - event->at;
    if (length >= max_i64(STALL_WORTH_LOGGING, supervisor->dispatch.frame.switch_cost))
        log_write(
            (struct log_entry){LOG_WARNING, "stall", .at = event->at, .limit = &supervisor->stalls},
            "%.6f s: the host stalled the dispatcher of CPU %u for %s; it skipped to the present",
            seconds(event->at), supervisor->cpus.ids[event->cpu], time_brief(length).text);
}

void health_drain_events(struct supervisor *supervisor)
{
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++) {
        struct ring *ring = &supervisor->dispatchers[i].ring;
        struct event event;
        for (size_t taken = 0; taken < ring->capacity && ring_take(ring, &event); taken++) {
            if (supervisor->options.trace)
                trace_add(supervisor->options.trace, &event);
            if (event.kind == EVENT_OVERRUN || event.kind == EVENT_MISS)
                on_job_event(supervisor, &event);
            else if (event.kind == EVENT_STALL)
                on_stall(supervisor, &event);
        }
    }
}

static void on_exit_of(struct supervisor *supervisor, struct managed_cluster *managed, int status)
{
    struct workload *workload = managed->workload;
    /* It may have started and ended since the last look. */
    if (workload->state == WORKLOAD_STARTING)
        workload_tend(workload);
    workload->launch.process = 0;
    if (workload->state != WORKLOAD_RUNNING || supervisor->guardian.watch->fired)
        return;
    const char *name = workload->spec.name;
    char *what = WIFSIGNALED(status)
                     ? text_format("cluster '%s' exited on signal %d (%s)", name, WTERMSIG(status),
                                   strsignal(WTERMSIG(status)))
                     : text_format("cluster '%s' exited with status %d", name, WEXITSTATUS(status));
    if (!cluster_has_program(&workload->spec) && !supervisor->around.dispatching)
        trouble_set(&workload->trouble, EXIT_HOST, "raise the limits on threads and memory", "%s",
                    what);
    react(supervisor, managed, workload->spec.health.on_exit,
          (struct log_entry){.event = "exit", .at = supervisor_elapsed(supervisor)}, what,
          status != 0);
}

void health_reap(struct supervisor *supervisor)
{
    int status = 0;
    struct rusage usage;
    for (pid_t process; (process = wait4(-1, &status, WNOHANG, &usage)) > 0;) {
        if (process == supervisor->guardian.process)
            supervisor->guardian.process = 0;
        for (size_t i = 0; i < supervisor->cluster_count; i++) {
            struct workload *workload = supervisor->clusters[i]->workload;
            if (workload->launch.process != process)
                continue;
            workload->cpu_reaped += (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * NS_PER_S +
                                    (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * NS_PER_US;
            on_exit_of(supervisor, supervisor->clusters[i], status);
        }
    }
}

static void check_managed(struct supervisor *supervisor, struct managed_cluster *managed)
{
    struct workload *workload = managed->workload;
    struct log_entry entry = {LOG_ERR, "failure", workload->spec.name,
                              .at = supervisor_elapsed(supervisor), .limit = &managed->lifecycle};
    int failure = atomic_exchange(&workload->reservation->failure, 0);
    if (failure && workload->state == WORKLOAD_RUNNING) {
        log_write(entry, "a thread of cluster '%s' can't be scheduled (%s); stopping the cluster",
                  workload->spec.name, strerror(-failure));
        trouble_set(&supervisor->trouble, EXIT_HOST, "`mprx doctor` looks for the cause",
                    "cluster '%s' was stopped, since the kernel refused to schedule it: %s",
                    workload->spec.name, strerror(-failure));
        workload_kill(workload, false);
    }
    if (workload->trouble.cause && workload->in_table) {
        log_write(entry, "%s; %s", workload->trouble.cause, workload->trouble.remedy);
        trouble_free(&workload->trouble);
    }
    if (workload->tree.overflowed && !managed->told_of_overflow) {
        entry.priority = LOG_WARNING;
        entry.event = "threads";
        log_write(entry,
                  "cluster '%s' has more than the %zu threads that its slots can switch; the rest "
                  "stay at ordinary priority. A longer frame allows more",
                  workload->spec.name, workload->tree.capacity);
        managed->told_of_overflow = true;
    }
}

static bool host_is_sound(struct supervisor *supervisor)
{
    struct trouble *trouble = &supervisor->trouble;
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++) {
        if (supervisor->dispatchers[i].state == DISPATCHER_OVERWHELMED)
            return trouble_set(
                trouble, EXIT_HOST, "use a longer frame, and `mprx doctor`'s overheads",
                "the dispatcher of CPU %u can't keep up with the table; all workloads were stopped",
                supervisor->cpus.ids[i]);
        if (supervisor->dispatchers[i].state >= DISPATCHER_DENIED)
            return trouble_set(trouble, EXIT_HOST, "bring it back, or take it out of `cpus`",
                               "CPU %u went offline or was taken from this process; all workloads "
                               "were stopped",
                               supervisor->cpus.ids[i]);
    }
    if (supervisor->guardian.watch->fired) {
        sd_notify(0, "WATCHDOG=trigger");
        return trouble_set(trouble, EXIT_HOST,
                           "look for what stopped it: a signal, a debugger, or a thread above "
                           "priority 90",
                           "a dispatcher was stalled for over half a second, so the guardian ended "
                           "all workloads");
    }
    return supervisor->guardian.process ||
           trouble_set(trouble, EXIT_HOST, "leave the rt-guardian process running",
                       "the guardian was killed; all workloads were stopped");
}

void health_check(struct supervisor *supervisor)
{
    bool any_left = supervisor->reload != NULL;
    bool any_ended = false;
    for (size_t i = 0; i < supervisor->cluster_count; i++) {
        const struct workload *workload = supervisor->clusters[i]->workload;
        check_managed(supervisor, supervisor->clusters[i]);
        any_left |= workload->state < WORKLOAD_ENDED;
        any_ended |= workload->state == WORKLOAD_ENDED && workload->in_table;
    }
    if (!host_is_sound(supervisor) || (any_ended && !any_left))
        supervisor->must_stop = true;
}
