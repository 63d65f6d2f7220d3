/* Turns the best draft into a checked plan, or into an account of why there is none. */
#include "analysis/planning/planner.h"

#include <string.h>

#include "analysis/model/memory.h"
#include "analysis/planning/search.h"
#include "analysis/proof/verify.h"

static bool name_is_taken(const struct plan *plan, const char *name)
{
    for (uint32_t c = 0; c < plan->cluster_count; c++)
        if (strcmp(plan->clusters[c].spec.name, name) == 0)
            return true;
    return false;
}

/* A lone task lends its name. Others are group1, group2 and so on. */
static void name_group(const struct plan *plan, uint32_t *serial, char name[16])
{
    do {
        char digits[11] = {0};
        char *at = &digits[10];
        for (uint32_t rest = ++*serial; rest > 0; rest /= 10)
            *--at = (char)('0' + rest % 10);
        memcpy(name, "group", sizeof "group");
        memcpy(name + strlen(name), at, strlen(at) + 1);
    } while (name_is_taken(plan, name));
}

static void add_group(struct plan *plan, const struct system *system, const struct group *group,
                      uint32_t *serial)
{
    char name[16];
    struct cluster spec = {.tasks = NEW_ARRAY(struct task, group->count),
                           .task_count = group->count,
                           .program.startup = STARTUP_DEFAULT};
    for (uint32_t i = 0; i < group->count; i++)
        spec.tasks[i] = system->tasks[group->members[i]];
    spec.name = spec.tasks[0].name;
    if (group->count > 1 || name_is_taken(plan, spec.name)) {
        name_group(plan, serial, name);
        spec.name = name;
    }
    plan->clusters[plan->cluster_count++] =
        (struct planned_cluster){.spec = cluster_copy(&spec), .grouped = true};
    free(spec.tasks);
}

static void adopt(struct plan *plan, const struct system *system, struct draft *draft)
{
    *plan = (struct plan){
        .fits = draft->failure.obstacle == OBSTACLE_NONE,
        .failure = draft->failure,
        .cpus = system->cpus,
        .frame = draft->frame,
        .overheads = system->overheads,
        .strategy = system->strategy,
        .clusters = NEW_ARRAY(struct planned_cluster, system->cluster_count + draft->groups.count),
        .table = draft->table,
    };
    draft->table = (struct table){0};
    for (uint32_t c = 0; c < system->cluster_count; c++)
        plan->clusters[plan->cluster_count++].spec = cluster_copy(&system->clusters[c]);
    uint32_t serial = 0;
    for (uint32_t g = 0; g < draft->groups.count; g++)
        add_group(plan, system, &draft->groups.items[g], &serial);
    for (uint32_t c = 0; c < draft->count; c++)
        plan->clusters[c].share = draft->requests[c].share;
}

/* A job that can't meet its deadline alone explains the failure better than anything else. */
static bool blame_task(struct plan *plan)
{
    for (uint32_t c = 0; c < plan->cluster_count; c++) {
        const struct cluster *spec = &plan->clusters[c].spec;
        for (uint32_t i = 0; i < spec->task_count; i++) {
            const struct timing *task = &spec->tasks[i].timing;
            ns_t need = task->wcet + (spec->unmodified ? 0 : 2 * plan->frame.switch_cost);
            if (need > task->deadline) {
                plan->failure = (struct failure){
                    OBSTACLE_TASK, c, .violation = {i, task->deadline, need, task->deadline}};
                return true;
            }
        }
    }
    return false;
}

/* US-EDF groups by the number of CPUs, so a count has to be tried to be known. */
static uint32_t cpus_needed(const struct system *system, uint32_t estimate)
{
    struct system larger = *system;
    for (uint32_t tries = 0; tries < 8; tries++) {
        struct draft draft;
        larger.cpus.count = estimate ? estimate : system->cpus.count;
        search_best(&(struct problem){&larger, CPUS_MAX, NULL, NULL}, &draft);
        struct failure failure = draft.failure;
        draft_free(&draft);
        if (failure.obstacle == OBSTACLE_NONE)
            return estimate;
        estimate = failure.cpus_needed;
        if (!estimate || system->strategy != STRATEGY_US_EDF)
            return estimate;
    }
    return 0;
}

static void find_remedy(struct plan *plan, const struct problem *problem)
{
    struct failure *failure = &plan->failure;
    if (blame_task(plan))
        return;
    if (failure->obstacle == OBSTACLE_DEMAND || failure->obstacle == OBSTACLE_RESERVE) {
        struct cluster freed = plan->clusters[failure->cluster].spec;
        struct request request;
        freed.reserve = 0;
        freed.concurrency = 0;
        if (cluster_request(&freed, &plan->frame, CPUS_MAX, EFFORT_FINAL, &request).obstacle ==
            OBSTACLE_NONE)
            failure->remedy = request.share;
    }
    bool regroups = failure->obstacle == OBSTACLE_CAPACITY && failure->cpus_needed &&
                    problem->system->strategy == STRATEGY_US_EDF;
    if (!problem->kept_table && (failure->obstacle == OBSTACLE_DEMAND || regroups))
        failure->cpus_needed = cpus_needed(problem->system, failure->cpus_needed);
}

static void solve(const struct problem *problem, struct plan *plan)
{
    struct draft draft;
    search_best(problem, &draft);
    adopt(plan, problem->system, &draft);
    draft_free(&draft);
    if (plan->fits)
        plan_verify(plan);
    if (!plan->schedulable)
        find_remedy(plan, problem);
}

void plan_make(const struct system *system, struct plan *plan)
{
    solve(&(struct problem){system, system->cpus.count, NULL, NULL}, plan);
}

/* Marks the group's tasks as taken if all of them are still ungrouped and unchanged. */
static bool group_survives(const struct cluster *group, const struct system *system, bool *taken)
{
    uint32_t *found = NEW_ARRAY(uint32_t, group->task_count);
    uint32_t count = 0;
    for (uint32_t i = 0; i < system->task_count && count < group->task_count; i++)
        for (uint32_t member = 0; member < group->task_count; member++)
            if (task_equal(&group->tasks[member], &system->tasks[i]))
                found[count++] = i;
    bool survives = count == group->task_count;
    for (uint32_t c = 0; c < system->cluster_count; c++)
        survives = survives && strcmp(system->clusters[c].name, group->name) != 0;
    for (uint32_t i = 0; survives && i < count; i++)
        taken[found[i]] = true;
    free(found);
    return survives;
}

/* Borrows from both arguments. Groups that survive become clusters after the system's own. */
static struct system successor_system(const struct plan *running, const struct system *system,
                                      uint32_t *origins)
{
    struct system next = *system;
    next.cpus = running->cpus;
    next.frame = running->frame.length;
    next.overheads = running->overheads;
    next.clusters = NEW_ARRAY(struct cluster, system->cluster_count + running->cluster_count);
    for (uint32_t c = 0; c < system->cluster_count; c++) {
        next.clusters[c] = system->clusters[c];
        for (uint32_t old = 0; old < running->cluster_count; old++)
            if (cluster_equal(&running->clusters[old].spec, &system->clusters[c]))
                origins[c] = old;
    }
    bool *taken = NEW_ARRAY(bool, system->task_count);
    for (uint32_t old = 0; old < running->cluster_count; old++) {
        const struct planned_cluster *cluster = &running->clusters[old];
        if (cluster->grouped && running->strategy == system->strategy &&
            group_survives(&cluster->spec, system, taken)) {
            origins[next.cluster_count] = old;
            next.clusters[next.cluster_count++] = cluster->spec;
        }
    }
    next.tasks = NEW_ARRAY(struct task, system->task_count);
    next.task_count = 0;
    for (uint32_t i = 0; i < system->task_count; i++)
        if (!taken[i])
            next.tasks[next.task_count++] = system->tasks[i];
    free(taken);
    return next;
}

void plan_succeed(const struct plan *running, const struct system *system, struct plan *plan,
                  uint32_t **origins)
{
    size_t most = (size_t)system->cluster_count + running->cluster_count + system->task_count;
    *origins = NEW_ARRAY(uint32_t, most);
    for (size_t c = 0; c < most; c++)
        (*origins)[c] = NO_INDEX;
    struct system next = successor_system(running, system, *origins);
    struct share *shares = NEW_ARRAY(struct share, next.cluster_count);
    struct table kept = {0};
    for (uint32_t c = 0; c < next.cluster_count; c++) {
        uint32_t old = (*origins)[c];
        if (old == NO_INDEX)
            continue;
        shares[c] = running->clusters[old].share;
        for (size_t s = 0; s < running->table.count; s++) {
            struct slot slot = running->table.slots[s];
            if (slot.cluster == old) {
                slot.cluster = c;
                *APPEND(struct slot, kept.slots, kept.count) = slot;
            }
        }
    }
    solve(&(struct problem){&next, next.cpus.count, &kept, shares}, plan);
    for (uint32_t c = system->cluster_count; c < next.cluster_count; c++)
        plan->clusters[c].grouped = true;
    table_free(&kept);
    free(shares);
    free(next.clusters);
    free(next.tasks);
}

bool plan_squeeze(struct plan *plan)
{
    if (plan->failure.obstacle == OBSTACLE_FRAME)
        return false;
    struct request *requests = NEW_ARRAY(struct request, plan->cluster_count);
    bool placed = false;
    for (ppm_t kept = PPM_ONE; kept > 1000 && !placed; kept -= kept / 200) {
        for (uint32_t c = 0; c < plan->cluster_count; c++) {
            ns_t budget = mul_div_down(share_budget(&plan->clusters[c].share), kept, PPM_ONE);
            requests[c].share = share_for_budget(&plan->frame, budget);
        }
        placed = layout_place(&plan->frame, plan->cpus.count, requests, plan->cluster_count,
                              &plan->table);
    }
    for (uint32_t c = 0; placed && c < plan->cluster_count; c++)
        plan->clusters[c].share = requests[c].share;
    free(requests);
    return placed;
}
