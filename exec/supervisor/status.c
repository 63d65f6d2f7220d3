/* What a running supervisor says of itself. */
#include <inttypes.h>
#include <systemd/sd-daemon.h>

#include "exec/dispatch/jobs.h"
#include "exec/dispatch/program_slots.h"
#include "exec/report/output/json_fields.h"
#include "exec/report/plans/plan_json.h"
#include "exec/report/runs/summary.h"
#include "exec/supervisor/supervisor.h"

#define REPORT_INTERVAL (125 * NS_PER_MS)

struct totals status_totals(const struct supervisor *supervisor)
{
    struct totals totals = supervisor->departed;
    for (size_t i = 0; i < supervisor->cluster_count; i++)
        totals_add(&totals, supervisor->clusters[i]->workload);
    return totals;
}

int64_t events_dropped(const struct supervisor *supervisor)
{
    int64_t dropped = 0;
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++)
        dropped += counter_get(&supervisor->dispatchers[i].ring.dropped);
    return dropped;
}

static void put_lateness(json_object *object, const struct histogram *lateness)
{
    put_int(object, "decisions", counter_get(&lateness->count));
    put_int(object, "lateness_median_ns", histogram_quantile(lateness, PPM_ONE / 2));
    put_int(object, "lateness_p99_ns", histogram_quantile(lateness, PPM_ONE / 100 * 99));
    put_int(object, "lateness_max_ns", counter_get(&lateness->max));
}

static void put_dispatchers(json_object *status, const struct supervisor *supervisor)
{
    struct histogram *all = NEW(struct histogram);
    json_object *list = put_array(status, "dispatchers");
    int64_t exceeded = 0;
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++) {
        const struct dispatcher *dispatcher = &supervisor->dispatchers[i];
        json_object *item = push_object(list);
        put_int(item, "cpu", dispatcher->cpu);
        put_lateness(item, &dispatcher->lateness);
        put_int(item, "lead_ns", counter_get(&dispatcher->lead[1]));
        put_int(item, "switch_exceeded", counter_get(&dispatcher->exceeded));
        put_int(item, "skipped_frames", counter_get(&dispatcher->skipped_frames));
        histogram_merge(all, &dispatcher->lateness);
        exceeded += counter_get(&dispatcher->exceeded);
    }
    put_lateness(status, all);
    put_int(status, "switch_exceeded", exceeded);
    put_int(status, "events_dropped", events_dropped(supervisor));
    free(all);
}

json_object *status_json(const struct supervisor *supervisor, ns_t elapsed)
{
    const struct deployment *deployment = supervisor->deployment;
    json_object *status = summary_new(&deployment->plan, elapsed);
    for (uint32_t c = 0; c < deployment->plan.cluster_count; c++) {
        const struct workload *workload = deployment->clusters[c]->workload;
        const struct jobs *jobs = workload->reservation->jobs;
        json_object *cluster =
            summary_add_cluster(status, &deployment->plan.clusters[c], jobs ? &jobs->core : NULL,
                                workload_cpu_time(workload));
        put_text(cluster, "state", workload_state_names[workload->state]);
        put_int(cluster, "pid", workload->launch.process);
        put_int(cluster, "threads",
                jobs ? bindings_count(workload) : (int64_t)workload->tree.count);
        put_int(cluster, "restarts", workload->restarts);
    }
    put_dispatchers(status, supervisor);
    put_int(status, "misses_within_wcet", status_totals(supervisor).faults);
    put_int(status, "epoch_ns", supervisor->dispatch.epoch);
    put_int(status, "reloads", supervisor->reloads);
    put_int(status, "pid", getpid());
    put_text(status, "name", supervisor->options.name);
    json_object_object_add(status, "plan", plan_json(&deployment->plan));
    return status;
}

static bool all_have_moved(struct supervisor *supervisor)
{
    const counter_t *pulses = supervisor->guardian.watch->pulses;
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++)
        if (counter_get(&pulses[i]) == supervisor->fed_pulses[i])
            return false;
    for (uint32_t i = 0; i < supervisor->dispatcher_count; i++)
        supervisor->fed_pulses[i] = counter_get(&pulses[i]);
    return true;
}

void status_report(struct supervisor *supervisor)
{
    if (clock_now() - supervisor->reported_at < REPORT_INTERVAL)
        return;
    supervisor->reported_at = clock_now();
    struct totals totals = status_totals(supervisor);
    char *line = text_format("%u clusters on %u CPUs for %" PRId64 " s: %" PRId64 " jobs, %" PRId64
                             " misses, %" PRId64 " overruns",
                             supervisor->deployment->plan.cluster_count, supervisor->cpus.count,
                             supervisor_elapsed(supervisor) / NS_PER_S, totals.jobs, totals.misses,
                             totals.overruns);
    log_progress(line);
    sd_notifyf(0, "%sSTATUS=%s", all_have_moved(supervisor) ? "WATCHDOG=1\n" : "", line);
    free(line);
}
