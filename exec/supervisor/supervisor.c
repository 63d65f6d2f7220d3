/* A run from start to stop. */
#include "exec/supervisor/supervisor.h"

#include <string.h>
#include <sys/signalfd.h>
#include <systemd/sd-daemon.h>

#include "exec/dispatch/jobs.h"

#define TICK (5 * NS_PER_MS)
#define QUIET_TICK (20 * NS_PER_MS) /* with built-in workers only, nothing needs adopting */
#define EPOCH_DELAY (2 * NS_PER_MS)
#define STOP_PATIENCE (3 * NS_PER_S)

static void read_signals(struct supervisor *supervisor)
{
    struct signalfd_siginfo signal;
    while (read(supervisor->signals, &signal, sizeof signal) == sizeof signal)
        if (signal.ssi_signo != SIGCHLD)
            supervisor->stop_requested = supervisor->must_stop = true;
    health_reap(supervisor);
}

static void answer_clients(struct supervisor *supervisor)
{
    enum control_verb verb;
    for (struct control_client *client; (client = control_next(&supervisor->control, &verb));) {
        if (verb == CONTROL_STATUS) {
            control_answer(client, NULL, status_json(supervisor, supervisor_elapsed(supervisor)));
        } else if (verb == CONTROL_RELOAD) {
            reload_begin(supervisor, client);
        } else {
            /* It is answered when the run is over. */
            supervisor->stop_requested = supervisor->must_stop = true;
        }
    }
}

static void wait_for_work(struct supervisor *supervisor, bool serving)
{
    struct pollfd *fds = NEW_ARRAY(struct pollfd, supervisor->cluster_count + CONTROL_FDS + 1);
    size_t count = serving ? control_fds(&supervisor->control, fds) : 0;
    fds[count++] = (struct pollfd){supervisor->signals, POLLIN, 0};
    ns_t tick = serving && !supervisor->reload ? QUIET_TICK : TICK;
    for (size_t i = 0; i < supervisor->cluster_count; i++) {
        const struct workload *workload = supervisor->clusters[i]->workload;
        if (workload->state <= WORKLOAD_KILLED) {
            int fd = workload->state < WORKLOAD_RUNNING ? workload->launch.line
                                                        : workload->launch.listener;
            fds[count++] = (struct pollfd){fd, POLLIN, 0};
            tick = cluster_has_program(&workload->spec) ? TICK : tick;
        }
    }
    poll(fds, count, (int)(tick / NS_PER_MS));
    free(fds);
}

static void tend(struct supervisor *supervisor, bool serving)
{
    wait_for_work(supervisor, serving);
    health_drain_events(supervisor);
    read_signals(supervisor);
    clusters_tend(supervisor);
    if (!serving)
        return;
    answer_clients(supervisor);
    reload_tend(supervisor);
    health_check(supervisor);
    status_report(supervisor);
    if (supervisor->options.trace)
        trace_tend(supervisor->options.trace, supervisor_elapsed(supervisor),
                   events_dropped(supervisor));
}

static bool can_go_on(const struct supervisor *supervisor)
{
    return !supervisor->trouble.cause && !supervisor->stop_requested;
}

/* Clusters with jobs go first, since they take a while to attach and the others run meanwhile. */
static bool start_workloads(struct supervisor *supervisor, bool with_jobs)
{
    for (bool ready = false; !ready && can_go_on(supervisor);) {
        ready = true;
        for (size_t i = 0; i < supervisor->cluster_count; i++) {
            struct workload *workload = supervisor->clusters[i]->workload;
            if ((workload->reservation->jobs != NULL) == with_jobs) {
                workload_go(workload);
                ready = ready && workload_is_ready(workload);
            }
        }
        deployment_has_reached(supervisor->deployment, WORKLOAD_RUNNING, &supervisor->trouble);
        if (!ready)
            tend(supervisor, false);
    }
    return can_go_on(supervisor);
}

static bool start_dispatchers(struct supervisor *supervisor)
{
    const struct plan *plan = &supervisor->deployment->plan;
    struct dispatch *dispatch = &supervisor->dispatch;
    dispatch->frame = plan->frame;
    dispatch->end = supervisor->options.duration;
    handover_init(&dispatch->handover, plan->cpus.count, &supervisor->deployment->timetable);
    supervisor->dispatchers = NEW_ARRAY(struct dispatcher, plan->cpus.count);
    for (uint32_t i = 0; i < plan->cpus.count; i++) {
        struct dispatcher *dispatcher = &supervisor->dispatchers[i];
        dispatcher->dispatch = dispatch;
        dispatcher->index = i;
        dispatcher->cpu = plan->cpus.ids[i];
        dispatcher->pulse = &supervisor->guardian.watch->pulses[i];
        ring_init(&dispatcher->ring, i, supervisor->options.trace != NULL);
        int error = dispatcher_start(dispatcher);
        if (error)
            ring_free(&dispatcher->ring);
        else
            supervisor->dispatcher_count++;
        while (!error && dispatcher->state == DISPATCHER_STARTING)
            clock_sleep_until(clock_now() + 100 * NS_PER_US);
        if (error || dispatcher->state == DISPATCHER_DENIED)
            return trouble_set(&supervisor->trouble, EXIT_HOST, "`mprx doctor` looks for the cause",
                               "can't start a SCHED_FIFO dispatcher on CPU %u", dispatcher->cpu);
    }
    return true;
}

static void begin_dispatching(struct supervisor *supervisor)
{
    for (size_t i = 0; i < supervisor->cluster_count; i++) {
        struct workload *workload = supervisor->clusters[i]->workload;
        workload->cpu_before = workload_cpu_time(workload);
    }
    deployment_trace(supervisor->deployment, supervisor->options.trace, 0);
    struct dispatch *dispatch = &supervisor->dispatch;
    /* At real-time priority for a moment, so that the epoch isn't past before it is known. */
    thread_schedule(0, (struct scheduling){SCHED_FIFO, PRIORITY_DISPATCHER});
    dispatch->epoch = clock_now() + max_i64(EPOCH_DELAY, 2 * dispatch->frame.switch_cost);
    supervisor->around.dispatching = true;
    futex_ring(&dispatch->started);
    thread_schedule(0, SCHEDULING_ORDINARY);
    sd_notify(0, "READY=1");
}

static bool start(struct supervisor *supervisor, struct plan *plan)
{
    if (!host_setup(supervisor, plan) ||
        !control_open(&supervisor->control, supervisor->options.name, &supervisor->trouble))
        return false;
    if (supervisor->control.notice)
        log_write((struct log_entry){LOG_WARNING, .event = "control"}, "%s",
                  supervisor->control.notice);
    supervisor->deployment = deployment_new(supervisor, plan, NULL, &supervisor->trouble);
    for (size_t i = 0; i < supervisor->cluster_count; i++)
        supervisor->clusters[i]->workload->in_table = true;
    while (
        !deployment_has_reached(supervisor->deployment, WORKLOAD_PREPARED, &supervisor->trouble) &&
        can_go_on(supervisor))
        tend(supervisor, false);
    if (!can_go_on(supervisor) || !start_dispatchers(supervisor) ||
        !start_workloads(supervisor, true) || !start_workloads(supervisor, false))
        return false;
    begin_dispatching(supervisor);
    return true;
}

static bool dispatchers_have_ended(const struct supervisor *supervisor)
{
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++)
        if (supervisor->dispatchers[i].state == DISPATCHER_RUNNING)
            return false;
    return true;
}

/* Each demotes whatever it has promoted before it ends. */
static void stop_dispatchers(struct supervisor *supervisor)
{
    supervisor->dispatch.stopping = true;
    futex_ring(&supervisor->dispatch.started);
    for (size_t i = 0; i < supervisor->cluster_count; i++)
        reservation_kick(supervisor->clusters[i]->workload->reservation);
    for (ns_t limit = clock_now() + STOP_PATIENCE; !dispatchers_have_ended(supervisor);) {
        /* The guardian takes it from here. */
        if (clock_now() > limit) {
            log_write((struct log_entry){LOG_ERR, .event = "hang"},
                      "a dispatcher hangs; giving up");
            _exit(EXIT_HOST);
        }
        clock_sleep_until(clock_now() + NS_PER_MS);
    }
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++)
        pthread_join(supervisor->dispatchers[i].thread, NULL);
}

static json_object *close_books(struct supervisor *supervisor, ns_t end)
{
    /* The dispatchers are gone, so their first ring is free for what is still due. */
    for (uint32_t c = 0; c < supervisor->deployment->plan.cluster_count; c++) {
        struct jobs *jobs = supervisor->deployment->timetable.reservations[c]->jobs;
        health_drain_events(supervisor);
        if (jobs)
            jobs_finish(jobs, supervisor->dispatch.epoch, end,
                        &supervisor->dispatchers[0].ring.sink);
    }
    health_drain_events(supervisor);
    return status_json(supervisor, end);
}

static bool workloads_have_ended(const struct supervisor *supervisor)
{
    for (size_t i = 0; i < supervisor->cluster_count; i++)
        if (supervisor->clusters[i]->workload->state != WORKLOAD_ENDED)
            return false;
    return true;
}

/* Orphans that no cluster knew of have become our children. Their sandbox tells them from any
 * child that this process had before it was mprx. */
static void kill_orphans(void)
{
    static const char filters[] = "Seccomp_filters:";
    struct pids children = {0};
    process_children(getpid(), &children);
    for (size_t i = 0; i < children.count; i++)
        if (file_number(filters, 0, "/proc/%d/status", children.items[i]) >
            file_number(filters, 0, "/proc/self/status"))
            kill_descendants(children.items[i], process_stat(children.items[i], STAT_STARTED));
    free(children.items);
}

static void stop_workloads(struct supervisor *supervisor)
{
    for (size_t i = 0; i < supervisor->cluster_count; i++)
        if (supervisor->clusters[i]->workload->in_table)
            workload_dismiss(supervisor->clusters[i]->workload);
    for (ns_t limit = clock_now() + STOP_PATIENCE;
         !workloads_have_ended(supervisor) && clock_now() < limit;)
        tend(supervisor, false);
    for (size_t i = 0; i < supervisor->cluster_count; i++) {
        workload_delete(supervisor->clusters[i]->workload);
        free(supervisor->clusters[i]);
    }
    free(supervisor->clusters);
    supervisor->cluster_count = 0;
    if (supervisor->guardian.watch && !supervisor->cgroups.folder)
        kill_orphans();
    health_reap(supervisor);
}

enum exit_status supervisor_run(struct plan *plan, const struct system *system,
                                struct run_options options, json_object **summary,
                                struct trouble *trouble)
{
    struct supervisor *supervisor = NEW(struct supervisor);
    supervisor->options = options;
    supervisor->cpus = plan->cpus;
    supervisor->idle_latency = system->limits_idle_latency ? system->idle_latency : NS_NEVER;
    supervisor->around = (struct surroundings){&supervisor->cgroups,
                                               &supervisor->guardian,
                                               {&supervisor->cpus, options.output_to_stderr, 0},
                                               false};
    bool started = start(supervisor, plan);
    while (started && !supervisor->must_stop && !dispatchers_have_ended(supervisor))
        tend(supervisor, true);
    if (started)
        health_check(supervisor);
    supervisor->must_stop = true;
    ns_t end = min_i64(supervisor_elapsed(supervisor), options.duration);
    if (started)
        sd_notify(0, "STOPPING=1");
    stop_dispatchers(supervisor);
    reload_abandon(supervisor);
    *summary = started ? close_books(supervisor, end) : NULL;
    /* A service that is told to stop hasn't failed, whatever it missed. */
    bool missed = status_totals(supervisor).faults > 0 &&
                  !(supervisor->stop_requested && getenv("NOTIFY_SOCKET"));
    stop_workloads(supervisor);
    log_progress("");
    host_restore(supervisor);
    control_close(&supervisor->control);
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++)
        ring_free(&supervisor->dispatchers[i].ring);
    free(supervisor->dispatchers);
    handover_free(&supervisor->dispatch.handover);
    deployment_delete(supervisor->deployment);
    *trouble = supervisor->trouble;
    free(supervisor);
    return trouble->cause ? trouble->status : missed ? EXIT_NOT_SCHEDULABLE : EXIT_OK;
}
