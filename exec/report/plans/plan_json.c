#include "exec/report/plans/plan_json.h"

#include "analysis/planning/grouping.h"
#include "analysis/proof/demand.h"
#include "exec/report/output/json_fields.h"
#include "exec/report/plans/plan_explain.h"

static double cluster_utilisation(const struct cluster *cluster)
{
    double sum = 0;
    for (uint32_t i = 0; i < cluster->task_count; i++)
        sum += taskset_utilisation(&cluster->tasks[i].timing, 1);
    return sum;
}

/* The paper's n a frame. A gap or a switch also parts the two slots of a task that wraps. */
int64_t plan_preemption_bound(const struct plan *plan)
{
    bool seamless = plan->frame.usable == plan->frame.length && plan->frame.switch_cost == 0;
    return seamless ? plan->cluster_count : (int64_t)plan->table.count;
}

/* The paper's min{m, (m² + αm)/(2m - 1)}, where α tasks are heavy. It guarantees nothing. */
static double us_edf_claim(const struct plan *plan)
{
    double m = plan->cpus.count;
    double heavy = 0;
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        for (uint32_t i = 0; plan->clusters[c].grouped && i < plan->clusters[c].spec.task_count;
             i++)
            heavy += timing_is_heavy(&plan->clusters[c].spec.tasks[i].timing, plan->cpus.count);
    double claim = (m * m + heavy * m) / (2 * m - 1);
    return claim < m ? claim : m;
}

static void put_clusters(json_object *json, const struct plan *plan)
{
    json_object *clusters = put_array(json, "clusters");
    double total = 0;
    for (uint32_t c = 0; c < plan->cluster_count; c++) {
        const struct planned_cluster *cluster = &plan->clusters[c];
        json_object *item = push_object(clusters);
        put_text(item, "name", cluster->spec.name);
        put_text(item, "scheduler", scheduler_names[cluster->spec.scheduler]);
        put_int(item, "budget_ns", share_budget(&cluster->share));
        put_int(item, "concurrency", cluster->share.lanes);
        json_object *tasks = put_array(item, "tasks");
        for (uint32_t i = 0; i < cluster->spec.task_count; i++)
            json_object_array_add(tasks, json_object_new_string(cluster->spec.tasks[i].name));
        put_real(item, "utilisation", cluster_utilisation(&cluster->spec));
        put_bool(item, "proved", cluster->proved);
        total += cluster_utilisation(&cluster->spec);
    }
    put_real(json, "utilisation", total);
}

static void put_slots(json_object *json, const struct plan *plan)
{
    json_object *slots = put_array(json, "slots");
    for (size_t s = 0; s < plan->table.count; s++) {
        const struct slot *slot = &plan->table.slots[s];
        json_object *item = push_object(slots);
        put_int(item, "cpu", plan->cpus.ids[slot->cpu]);
        put_int(item, "start_ns", slot->start);
        put_int(item, "end_ns", slot->end);
        put_text(item, "cluster", plan->clusters[slot->cluster].spec.name);
        put_int(item, "cluster_index", slot->cluster);
    }
}

json_object *plan_json(const struct plan *plan)
{
    json_object *json = json_object_new_object();
    put_bool(json, "schedulable", plan->schedulable);
    put_int(json, "frame_ns", plan->frame.length);
    json_object *cpus = put_array(json, "cpus");
    for (uint32_t i = 0; i < plan->cpus.count; i++)
        json_object_array_add(cpus, json_object_new_int(plan->cpus.ids[i]));
    put_clusters(json, plan);
    put_slots(json, plan);
    put_bool(json, "fits", plan->fits);
    put_text(json, "strategy", strategy_names[plan->strategy]);
    put_int(json, "switch_ns", plan->frame.switch_cost);
    put_int(json, "gap_ns", plan->frame.length - max_i64(0, plan->frame.usable));
    if (plan->fits)
        put_int(json, "headroom_ns", plan_headroom(plan));
    if (plan->fits && plan->strategy == STRATEGY_VC_IDT)
        put_int(json, "preemptions_per_frame_max", plan_preemption_bound(plan));
    if (plan->strategy == STRATEGY_US_EDF)
        put_real(json, "claimed_utilisation_bound", us_edf_claim(plan));
    if (plan->failure.cpus_needed)
        put_int(json, "cpus_needed", plan->failure.cpus_needed);
    if (!plan->schedulable) {
        struct explanation why = plan_explain(plan);
        put_text(json, "reason", why.reason);
        put_text(json, "remedy", why.remedy);
        explanation_free(&why);
    }
    return json;
}
