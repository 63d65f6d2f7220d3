#include "analysis/planning/search.h"

#include "analysis/model/memory.h"
#include "analysis/planning/frames.h"

/* Up to this many ungrouped tasks, `auto` compares every grouping. Above it, the paper's own are
 * tried only if first fit finds no plan. */
#define COMPARE_ALL_MAX 24
/* A shorter frame must save this many CPUs to be worth its switches. */
#define WORTHWHILE 1e-5

void draft_free(struct draft *draft)
{
    groups_free(&draft->groups);
    free(draft->requests);
    table_free(&draft->table);
    *draft = (struct draft){0};
}

static struct failure size_tasks(const struct taskset *set, const struct frame *frame, uint32_t cap,
                                 struct effort effort, struct share *share)
{
    struct failure failure = {0};
    enum verdict verdict = taskset_least_share(set, frame, cap, effort, share, &failure.violation);
    if (verdict != VERDICT_PROVED)
        failure.obstacle = verdict == VERDICT_FAILED ? OBSTACLE_DEMAND : OBSTACLE_WORK_BOUND;
    return failure;
}

struct failure cluster_request(const struct cluster *cluster, const struct frame *frame,
                               uint32_t lanes_max, struct effort effort, struct request *request)
{
    struct failure failure = {0};
    uint32_t cap = cluster->concurrency ? cluster->concurrency : CPUS_MAX;
    *request = (struct request){.placement = PLACEMENT_MAY_WRAP};
    if (cluster->reserve == 0) {
        struct taskset set = cluster_taskset(cluster, frame->switch_cost);
        cap = cluster->unmodified ? 1 : min_u32(cap, lanes_max);
        failure = size_tasks(&set, frame, cap, effort, &request->share);
        taskset_free(&set);
        return failure;
    }
    ns_t budget = mul_div_up(cluster->reserve, frame->length, PPM_ONE);
    request->share = share_for_budget(frame, budget);
    if (request->share.lanes > cap) {
        failure.obstacle = OBSTACLE_CONCURRENCY;
        failure.remedy = request->share;
        request->share = share_full(frame, cap);
        failure.violation = (struct violation){NO_INDEX, 0, budget, share_budget(&request->share)};
    } else if (cluster->spread) {
        ns_t each = div_up(budget, cap);
        *request = (struct request){{cap, each, each}, PLACEMENT_SPREAD};
    }
    return failure;
}

/* Of a cluster that has both a reserve and tasks: whether the one is enough for the other. */
static bool reserve_suffices(const struct cluster *cluster, const struct frame *frame,
                             const struct share *share)
{
    if (!cluster->reserve || !cluster->task_count || cluster->scheduler == SCHEDULER_LLF)
        return true;
    struct supply supply;
    struct violation violation;
    struct taskset set = cluster_taskset(cluster, frame->switch_cost);
    supply_from_share(&supply, frame->length, share);
    enum verdict verdict = taskset_test(&set, &supply, EFFORT_FINAL, &violation);
    taskset_free(&set);
    return verdict == VERDICT_PROVED;
}

/* The system's own clusters at one frame, which every grouping shares. */
struct sized {
    struct request *requests;
    struct failure failure;
    bool doubtful; /* some reserve may be too small for its tasks */
};

struct search {
    const struct problem *problem;
    struct frames frames;
    struct sized sized[FRAMES_MAX];
    struct draft best;
    bool best_doubtful;
};

static void note_failure(struct failure *first, struct failure failure, uint32_t cluster)
{
    if (first->obstacle == OBSTACLE_NONE && failure.obstacle != OBSTACLE_NONE) {
        *first = failure;
        first->cluster = cluster;
    }
}

static struct sized size_clusters(const struct problem *problem, const struct frame *frame,
                                  struct effort effort)
{
    const struct system *system = problem->system;
    struct sized sized = {.requests = NEW_ARRAY(struct request, system->cluster_count)};
    for (uint32_t c = 0; c < system->cluster_count; c++) {
        const struct cluster *cluster = &system->clusters[c];
        struct request *request = &sized.requests[c];
        if (problem->kept_shares && problem->kept_shares[c].lanes) {
            *request = (struct request){problem->kept_shares[c], PLACEMENT_KEPT};
            continue;
        }
        note_failure(&sized.failure,
                     cluster_request(cluster, frame, problem->lanes_max, effort, request), c);
        sized.doubtful = sized.doubtful || !reserve_suffices(cluster, frame, &request->share);
    }
    return sized;
}

static void size_draft(const struct problem *problem, struct draft *draft,
                       const struct sized *sized, struct effort effort)
{
    const struct system *system = problem->system;
    draft->count = system->cluster_count + draft->groups.count;
    draft->requests = NEW_ARRAY(struct request, draft->count);
    draft->failure = sized->failure;
    for (uint32_t c = 0; c < system->cluster_count; c++)
        draft->requests[c] = sized->requests[c];
    struct timing *tasks = NEW_ARRAY(struct timing, system->task_count);
    for (uint32_t g = 0; g < draft->groups.count; g++) {
        const struct group *group = &draft->groups.items[g];
        struct request *request = &draft->requests[system->cluster_count + g];
        for (uint32_t i = 0; i < group->count; i++)
            tasks[i] = system->tasks[group->members[i]].timing;
        struct taskset set = {tasks, group->count, SCHEDULER_EDF, draft->frame.switch_cost, false};
        uint32_t cap = group->cap ? group->cap : problem->lanes_max;
        request->placement = group->placement;
        note_failure(&draft->failure, size_tasks(&set, &draft->frame, cap, effort, &request->share),
                     system->cluster_count + g);
    }
    free(tasks);
    ns_t wanted = 0;
    for (uint32_t c = 0; c < draft->count; c++)
        wanted = min_i64(NS_NEVER, wanted + request_size(&draft->requests[c], &draft->frame));
    draft->failure.wanted = wanted > NS_NEVER ? NS_NEVER : (ns_t)wanted;
    ns_t gaps = system->cpus.count * (draft->frame.length - draft->frame.usable);
    draft->reserved = (double)(wanted + gaps) / (double)draft->frame.length;
}

static void lay_out(const struct problem *problem, struct draft *draft)
{
    if (draft->failure.obstacle != OBSTACLE_NONE)
        return;
    const struct table *kept = problem->kept_table;
    if (kept)
        draft->table =
            (struct table){memory_copy(kept->slots, kept->count, sizeof *kept->slots), kept->count};
    uint32_t cpus = problem->system->cpus.count;
    if (layout_place(&draft->frame, cpus, draft->requests, draft->count, &draft->table))
        return;
    table_free(&draft->table);
    draft->failure.obstacle = OBSTACLE_CAPACITY;
    draft->failure.cluster = NO_INDEX;
    int64_t least = max_i64(cpus + 1, div_up(draft->failure.wanted, draft->frame.usable));
    for (int64_t more = least; !kept && more <= CPUS_MAX; more += 1 + (more - least) / 8) {
        struct table table = {0};
        if (layout_place(&draft->frame, (uint32_t)more, draft->requests, draft->count, &table)) {
            draft->failure.cpus_needed = (uint32_t)more;
            table_free(&table);
            return;
        }
    }
}

/* Lower is better: a table, then a table on more CPUs, then a cluster that has no share. */
static uint32_t rank(const struct draft *draft, bool doubtful)
{
    if (draft->failure.obstacle == OBSTACLE_NONE)
        return doubtful;
    if (draft->failure.obstacle != OBSTACLE_CAPACITY)
        return 3 * CPUS_MAX;
    return draft->failure.cpus_needed ? draft->failure.cpus_needed : 2 * CPUS_MAX;
}

static bool has_plan(const struct search *search)
{
    return search->best.requests && rank(&search->best, search->best_doubtful) == 0;
}

/* Returns what the draft reserves, or more than any draft can if a cluster has no share. */
static double try_frame(struct search *search, enum grouping grouping, uint32_t index)
{
    const struct problem *problem = search->problem;
    const struct system *system = problem->system;
    struct draft draft = {grouping,
                          .frame = frame_make(search->frames.lengths[index], system->overheads)};
    struct sized *sized = &search->sized[index];
    if (share_full(&draft.frame, 1).last <= 0)
        return 1e18;
    if (!sized->requests)
        *sized = size_clusters(problem, &draft.frame, EFFORT_SURVEY);
    draft.groups =
        groups_make(grouping, system->tasks, system->task_count, &draft.frame, system->cpus.count);
    size_draft(problem, &draft, sized, EFFORT_SURVEY);
    double reserved = draft.failure.obstacle == OBSTACLE_NONE ? draft.reserved : 1e18;
    bool smaller = draft.reserved < search->best.reserved - WORTHWHILE;
    if (smaller || !has_plan(search)) {
        lay_out(problem, &draft);
        uint32_t ours = rank(&draft, sized->doubtful);
        uint32_t theirs = rank(&search->best, search->best_doubtful);
        if (!search->best.requests || ours < theirs || (ours == theirs && smaller)) {
            draft_free(&search->best);
            search->best = draft;
            search->best_doubtful = sized->doubtful;
            return reserved;
        }
    }
    draft_free(&draft);
    return reserved;
}

static uint32_t task_total(const struct system *system)
{
    uint32_t total = system->task_count;
    for (uint32_t c = 0; c < system->cluster_count; c++)
        total += system->clusters[c].task_count;
    return total;
}

/* A large system samples the frames, and then looks on each side of the best one. */
static void try_frames(struct search *search, enum grouping grouping)
{
    uint32_t count = search->frames.practical;
    uint32_t total = task_total(search->problem->system);
    uint32_t stride = total <= 50 ? 1 : total <= 200 ? 4 : total <= 500 ? 8 : 16;
    uint32_t centre = 0;
    double least = 1e19;
    for (uint32_t i = (count - 1) % stride; i < count; i += stride) {
        double reserved = try_frame(search, grouping, i);
        if (reserved < least) {
            least = reserved;
            centre = i;
        }
    }
    for (uint32_t reach = stride / 2; reach > 0; reach /= 2) {
        const uint32_t sides[] = {centre - reach, centre + reach};
        for (size_t s = 0; s < COUNT_OF(sides); s++) {
            double reserved = sides[s] < count ? try_frame(search, grouping, sides[s]) : least;
            if (reserved < least) {
                least = reserved;
                centre = sides[s];
            }
        }
    }
}

/* Sizes the chosen draft again with full effort, which may also make it fit. */
static void refine(struct search *search)
{
    const struct problem *problem = search->problem;
    struct draft *best = &search->best;
    struct draft fine = {best->grouping, .frame = best->frame, .groups = best->groups};
    struct effort effort = EFFORT_FINAL;
    uint32_t clusters = best->count > 8 ? best->count / 8 : 1;
    effort.walk_work = max_i64(effort.walk_work / clusters, EFFORT_SURVEY.walk_work);
    struct sized sized = size_clusters(problem, &fine.frame, effort);
    size_draft(problem, &fine, &sized, effort);
    free(sized.requests);
    lay_out(problem, &fine);
    if (rank(&fine, false) <= rank(best, false)) {
        struct draft coarse = *best;
        *best = fine;
        fine = coarse;
    }
    fine.groups = (struct groups){0};
    draft_free(&fine);
}

static void try_groupings(struct search *search, enum grouping first, enum grouping end)
{
    for (enum grouping grouping = first; grouping < end; grouping++)
        try_frames(search, grouping);
    for (uint32_t i = search->frames.practical; i < search->frames.count; i++)
        for (enum grouping grouping = first; grouping < end && !has_plan(search); grouping++)
            try_frame(search, grouping, i);
    if (search->best.requests)
        refine(search);
}

static bool load_exceeds_cpus(const struct system *system)
{
    double load = 0;
    for (uint32_t i = 0; i < system->task_count; i++)
        load += taskset_utilisation(&system->tasks[i].timing, 1);
    return load > system->cpus.count + 1e-6;
}

/* `auto` must accept whatever a named strategy accepts, so before it gives up it runs each one
 * exactly as that strategy would run alone. */
static void try_each_alone(struct search *search)
{
    for (enum grouping grouping = GROUPING_VC_IDT; grouping < GROUPING_COUNT; grouping++) {
        if (has_plan(search))
            return;
        struct draft so_far = search->best;
        bool doubtful = search->best_doubtful;
        search->best = (struct draft){0};
        try_groupings(search, grouping, grouping + 1);
        if (so_far.requests &&
            rank(&so_far, doubtful) <= rank(&search->best, search->best_doubtful)) {
            draft_free(&search->best);
            search->best = so_far;
            search->best_doubtful = doubtful;
        } else {
            draft_free(&so_far);
        }
    }
}

void search_best(const struct problem *problem, struct draft *best)
{
    const struct system *system = problem->system;
    struct search search = {.problem = problem};
    frames_for(system, &search.frames);
    if (system->task_count == 0 || system->strategy != STRATEGY_AUTO) {
        static const enum grouping groupings[] = {GROUPING_VC_IDT, GROUPING_VC_IDT, GROUPING_US_EDF,
                                                  GROUPING_GLOBAL, GROUPING_PARTITIONED};
        try_groupings(&search, groupings[system->strategy], groupings[system->strategy] + 1);
    } else {
        bool compare_all = system->task_count <= COMPARE_ALL_MAX;
        try_groupings(&search, 0, compare_all ? GROUPING_PARTITIONED : GROUPING_VC_IDT);
        if (!load_exceeds_cpus(system))
            try_each_alone(&search);
    }
    for (uint32_t i = 0; i < search.frames.count; i++)
        free(search.sized[i].requests);
    *best = search.best;
    if (!best->requests) {
        best->frame = frame_make(search.frames.lengths[0], system->overheads);
        best->failure = (struct failure){.obstacle = OBSTACLE_FRAME, .cluster = NO_INDEX};
    }
}
