#include "exec/report/plans/plan_explain.h"

#include "analysis/model/locks.h"
#include "config/text/quantity.h"
#include "config/text/text.h"

static double percent_of(ns_t time, ns_t frame)
{
    return 100.0 * (double)time / (double)frame;
}

/* Rounded up, so that it can be used as it stands. */
static struct label reserve_for(const struct plan *plan, const struct share *share)
{
    return share_exact(100 * mul_div_up(share_budget(share), PPM_ONE / 100, plan->frame.length));
}

static ns_t blocking_of(const struct plan *plan, const struct cluster *cluster, uint32_t task)
{
    struct locking *locking =
        locking_of(cluster->tasks, cluster->task_count, plan->frame.switch_cost);
    ns_t blocking = locking[task].blocking;
    free(locking);
    return blocking;
}

/* Names the task that is blocked longest, unless one is given. */
static void explain_locks(const struct plan *plan, const struct cluster *cluster, uint32_t given,
                          struct explanation *why)
{
    struct locking *locking =
        locking_of(cluster->tasks, cluster->task_count, plan->frame.switch_cost);
    uint32_t task = given < cluster->task_count && locking[given].blocking ? given : 0;
    for (uint32_t i = 0; task != given && i < cluster->task_count; i++)
        task = locking[i].blocking > locking[task].blocking ? i : task;
    if (cluster->task_count && locking[task].blocking) {
        text_append(&why->reason, "; that includes %s of blocking for task '%s', on ",
                    time_brief(locking[task].blocking).text, cluster->tasks[task].name);
        for (uint32_t l = 0; l < cluster->tasks[task].lock_count; l++)
            text_append(&why->reason, "%slock '%s'", l ? " and " : "",
                        cluster->tasks[task].locks[l].name);
        text_append(&why->remedy,
                    "hold the locks for less time, or share them among fewer tasks; ");
    }
    free(locking);
}

static void explain_task(const struct plan *plan, const struct cluster *cluster,
                         struct explanation *why)
{
    const struct violation *violation = &plan->failure.violation;
    const struct task *task = &cluster->tasks[violation->task];
    ns_t switches =
        violation->demand - task->timing.wcet - blocking_of(plan, cluster, violation->task);
    text_append(&why->reason, "task '%s' has a wcet of %s", task->name,
                time_brief(task->timing.wcet).text);
    if (switches)
        text_append(&why->reason, " and two switches of %s", time_brief(switches / 2).text);
    text_append(&why->reason, ", which is %s more than its deadline of %s",
                time_brief(violation->demand - violation->supply).text,
                time_brief(violation->supply).text);
    if (blocking_of(plan, cluster, violation->task))
        explain_locks(plan, cluster, violation->task, why);
    text_append(&why->remedy, "lower its wcet or lengthen its deadline; more CPUs can't help");
    if (task->timing.wcet < task->timing.deadline)
        text_append(&why->remedy, ". `mprx doctor` tells whether this host has a cheaper switch");
}

static void explain_violation(const struct plan *plan, const struct cluster *cluster,
                              struct explanation *why)
{
    const struct violation *violation = &plan->failure.violation;
    ns_t shortfall = violation->demand - violation->supply;
    if (violation->window == 0) {
        text_append(&why->reason,
                    "cluster '%s' needs %.1f%% of a CPU and can have %.1f%%, short by %s a frame",
                    cluster->name, percent_of(violation->demand, plan->frame.length),
                    percent_of(violation->supply, plan->frame.length), time_brief(shortfall).text);
        return;
    }
    text_append(&why->reason, "cluster '%s' fails its test", cluster->name);
    if (violation->task < cluster->task_count)
        text_append(&why->reason, " at task '%s'", cluster->tasks[violation->task].name);
    text_append(&why->reason, ": a window of %s may need %s and is sure of %s, short by %s",
                time_brief(violation->window).text, time_brief(violation->demand).text,
                time_brief(violation->supply).text, time_brief(shortfall).text);
}

static void suggest_share(const struct plan *plan, const struct planned_cluster *cluster,
                          struct explanation *why)
{
    const struct failure *failure = &plan->failure;
    const struct cluster *spec = &cluster->spec;
    bool capped = spec->concurrency && failure->remedy.lanes > spec->concurrency;
    /* More can fail where less passes, since the test is stricter for each lane that is added. */
    bool too_wide = share_budget(&failure->remedy) < cluster_budget(cluster) && !spec->has_threads;
    if (failure->obstacle == OBSTACLE_RESERVE && failure->remedy.lanes)
        text_append(&why->remedy, "%s its reserve to %s%s, or remove it; ",
                    too_wide ? "lower" : "raise", reserve_for(plan, &failure->remedy).text,
                    too_wide ? ", since the test is stricter on more CPUs" : "");
    if (capped)
        text_append(&why->remedy, "raise its concurrency to %u; ", failure->remedy.lanes);
    if (failure->cpus_needed)
        text_append(&why->remedy, "it needs %u CPUs; ", failure->cpus_needed);
    text_append(&why->remedy, "%s%s", why->remedy ? "or " : "",
                spec->task_count == 0                                 ? "lower its reserve"
                : cluster->grouped && plan->strategy != STRATEGY_AUTO ? "try `strategy: auto`"
                : !cluster->grouped && spec->task_count > 1 && spec->strategy != STRATEGY_AUTO &&
                        spec->scheduler != SCHEDULER_LLF
                    ? "give the cluster `strategy: auto`, so that mprx can group its tasks"
                    : "lower a wcet, the frame or the overheads");
}

static void explain_capacity(const struct plan *plan, struct explanation *why)
{
    const struct failure *failure = &plan->failure;
    ns_t frame = plan->frame.length;
    ns_t available = plan->cpus.count * plan->frame.usable;
    const struct planned_cluster *largest = plan->clusters;
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        if (cluster_budget(&plan->clusters[c]) > cluster_budget(largest))
            largest = &plan->clusters[c];
    text_append(&why->reason,
                "the clusters need %.1f%% of a CPU, and the table for %u CPU%s holds %.1f%%",
                percent_of(failure->wanted, frame), plan->cpus.count,
                plan->cpus.count > 1 ? "s" : "", percent_of(available, frame));
    if (failure->wanted > available)
        text_append(&why->reason, ", short by %s in each frame of %s",
                    time_brief(failure->wanted - available).text, time_brief(frame).text);
    else
        text_append(&why->reason, ", but not in pieces that they can use");
    bool has_prompt = false;
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        for (uint32_t g = 0; g < plan->clusters[c].group_count; g++)
            has_prompt |= plan->clusters[c].groups[g].service == SERVICE_PROMPT;
    if (has_prompt)
        text_append(&why->reason,
                    "; a prompt program delays all else on its CPU by more than its budget");
    text_append(&why->reason, "; the largest is '%s', at %.1f%%", largest->spec.name,
                percent_of(cluster_budget(largest), frame));
    if (failure->cpus_needed)
        text_append(&why->remedy, "it needs %u CPUs; or ", failure->cpus_needed);
    text_append(&why->remedy, "lower the load");
    if (failure->wanted > available)
        text_append(&why->remedy, " by %.1f%% of a CPU",
                    percent_of(failure->wanted - available, frame) + 0.05);
}

static void explain_latency(const struct plan *plan, const struct cluster *cluster,
                            struct explanation *why)
{
    const struct failure *failure = &plan->failure;
    bool below_switches = cluster->latency < 2 * plan->frame.switch_cost;
    text_append(&why->reason, "cluster '%s' can't be promised a latency of %s: %s", cluster->name,
                time_brief(cluster->latency).text,
                below_switches ? "any wait may hold two switches"
                               : "it would share a CPU with a more urgent program");
    if (failure->latency)
        text_append(&why->remedy, "the least that can be met is `latency: %s`; or ",
                    time_exact(failure->latency).text);
    if (failure->cpus_needed)
        text_append(&why->remedy, "it needs %u CPUs; or ", failure->cpus_needed);
    text_append(&why->remedy, "%s",
                below_switches ? "see whether `mprx doctor` finds a cheaper switch"
                               : "lower the other's reserve");
}

struct explanation plan_explain(const struct plan *plan)
{
    struct explanation why = {0};
    const struct failure *failure = &plan->failure;
    const struct planned_cluster *cluster =
        failure->cluster < plan->cluster_count ? &plan->clusters[failure->cluster] : NULL;
    if (failure->obstacle == OBSTACLE_FRAME) {
        text_append(&why.reason, "the overheads leave nothing of a frame of %s",
                    time_brief(plan->frame.length).text);
        text_append(
            &why.remedy,
            cluster ? "a prompt program needs one from 50 switches to 500 ms; or use `frame: auto`"
                    : "use a longer frame, or `frame: auto`");
    } else if (failure->obstacle == OBSTACLE_CAPACITY) {
        explain_capacity(plan, &why);
    } else if (failure->obstacle == OBSTACLE_TABLE || !cluster) {
        text_append(&why.reason, "the table that was found failed the final check");
        text_append(&why.remedy, "try another frame, and report this system file as a bug");
    } else if (failure->obstacle == OBSTACLE_TASK) {
        explain_task(plan, &cluster->spec, &why);
    } else if (failure->obstacle == OBSTACLE_LATENCY) {
        explain_latency(plan, &cluster->spec, &why);
    } else if (failure->obstacle == OBSTACLE_NO_TEST) {
        text_append(&why.reason, "cluster '%s' is unproved: there is no test for llf",
                    cluster->spec.name);
        text_append(&why.remedy, "use edf or dm; or simulate it, or run it with --unproven");
    } else if (failure->obstacle == OBSTACLE_WORK_BOUND) {
        text_append(&why.reason, "couldn't prove cluster '%s' within the work bound",
                    cluster->spec.name);
        text_append(&why.remedy, "give it more room, or split it");
    } else {
        explain_violation(plan, &cluster->spec, &why);
        explain_locks(plan, &cluster->spec, failure->violation.task, &why);
        suggest_share(plan, cluster, &why);
    }
    return why;
}

void explanation_free(struct explanation *explanation)
{
    free(explanation->reason);
    free(explanation->remedy);
}
