#include "config/formats/rt_app.h"

#include <string.h>

/* Where a thread states a figure in several ways, the most demanding one counts. */
struct thread {
    struct source *source;
    ns_t period, deadline, reserved; /* of its reservation */
    ns_t timer, work;                /* the most between two timers */
    ns_t lead, pending;              /* the work before its first timer, and since its last */
    bool has_waited;
    bool reserves; /* under another policy than SCHED_DEADLINE, the dl- keys make no reservation */
    int64_t instances;
    const struct node *obstacle; /* a key that makes it something other than periodic */
    const struct node *pause;    /* a key that does so unless there is a reservation */
    bool placed;                 /* it names CPUs or a priority */
};

/* Events may carry a number, to keep their keys apart. */
static bool is_event(const char *key, const char *event)
{
    size_t length = strlen(event);
    return strncmp(key, event, length) == 0 && !key[length + strspn(key + length, "0123456789_")];
}

static ns_t microseconds(struct thread *thread, const char *key, const struct node *value)
{
    ns_t time = 0;
    const struct flaw *flaw = time_parse(value->text, "us", TIME_OPTIONAL, &time);
    return source_accept(thread->source, value->at, key, value->text, flaw) ? time : 0;
}

static void lower(ns_t *least, ns_t time)
{
    if (time > 0 && (*least == 0 || time < *least))
        *least = time;
}

static void set_timer(struct thread *thread, const struct node *key, const struct node *period)
{
    ns_t time = period ? microseconds(thread, "period", period) : 0;
    if (time == 0 || (thread->timer && thread->timer != time))
        thread->obstacle = key;
    thread->timer = time;
}

/* True if the key is a property rather than an event. */
static bool read_property(struct thread *thread, const char *key, const struct node *value)
{
    static const char *const placement[] = {"cpus",     "priority",  "policy",        "util_min",
                                            "util_max", "taskgroup", "nodes_membind", NULL};
    static const char *const harmless[] = {"loop", "delay", "bcet", "phases", NULL};
    if (!thread->reserves &&
        word_index((const char *[]){"dl-runtime", "dl-period", "dl-deadline", NULL}, key) !=
            NO_INDEX)
        return true;
    if (strcmp(key, "dl-runtime") == 0 || strcmp(key, "wcet") == 0 || strcmp(key, "budget") == 0)
        thread->reserved = max_i64(thread->reserved, microseconds(thread, key, value));
    else if (strcmp(key, "dl-period") == 0)
        lower(&thread->period, microseconds(thread, key, value));
    else if (strcmp(key, "dl-deadline") == 0 || strcmp(key, "deadline") == 0)
        lower(&thread->deadline, microseconds(thread, key, value));
    else if (strcmp(key, "instance") == 0)
        return integer_parse(value->text, 1, TASKS_MAX + 1, &thread->instances) ||
               !source_fail(thread->source, value->at, "use 1 to 10000 instances",
                            "instance '%.40s' is outside the limit", value->text);
    else if (word_index(placement, key) != NO_INDEX)
        thread->placed = true;
    else
        return word_index(harmless, key) != NO_INDEX;
    return true;
}

/* Phases follow each other, so one without a timer is part of the job that the next timer ends. */
static void add_work(struct thread *thread, const struct node *loop, bool timed, ns_t before,
                     ns_t after)
{
    const struct node *count = node_get(loop, "loop");
    int64_t loops = 1;
    bool ends = !count || integer_parse(count->text, 1, INT32_MAX, &loops);
    if (!timed) {
        thread->pending =
            min_i64(TIME_MAX + 1,
                    thread->pending + min_i64(loops, TIME_MAX / max_i64(1, before) + 1) * before);
        thread->pause = ends || thread->pause ? thread->pause : loop;
        return;
    }
    thread->lead = thread->has_waited ? thread->lead : thread->pending + before;
    thread->work = max_i64(thread->work, before + max_i64(thread->pending, after));
    thread->pending = after;
    thread->has_waited = true;
}

static void read_loop(struct thread *thread, const struct node *loop, bool is_phase)
{
    ns_t works[2] = {0}; /* before its timer, and after */
    bool timed = false;
    for (size_t i = 0; loop->kind == NODE_MAP && i < loop->count; i += 2) {
        const struct node *key = loop->items[i];
        const struct node *value = loop->items[i + 1];
        bool is_timer = is_event(key->text, "timer");
        bool stray =
            strcmp(key->text, "phases") == 0 && (is_phase || node_get(loop, "phases") != value);
        if (is_event(key->text, "run") || is_event(key->text, "runtime") ||
            strcmp(key->text, "exec") == 0) {
            works[timed] =
                min_i64(works[timed] + microseconds(thread, key->text, value), TIME_MAX + 1);
        } else if (is_timer || strcmp(key->text, "period") == 0) {
            set_timer(thread, key, is_timer ? node_get(value, "period") : value);
            thread->obstacle = timed && is_timer ? key : thread->obstacle;
            timed = timed || is_timer;
        } else if (is_event(key->text, "sleep") || is_event(key->text, "yield")) {
            /* In the legacy form, `sleep: true` waits for the next period. */
            if (strcmp(value->text, "true") != 0 && strcmp(value->text, "0") != 0)
                thread->pause = key;
        } else if ((stray || !read_property(thread, key->text, value)) && !thread->obstacle) {
            thread->obstacle = key;
        }
    }
    if (is_phase || !node_get(loop, "phases") || timed || node_get(loop, "period"))
        add_work(thread, loop, timed || node_get(loop, "period"), works[0], works[1]);
    else if (works[0] && !thread->pause)
        thread->pause = loop;
}

static bool says_deadline(const struct node *policy)
{
    return policy && strcmp(policy->text, "SCHED_DEADLINE") == 0;
}

static struct thread read_thread(struct source *source, const struct node *name,
                                 const struct node *node, const struct node *default_policy)
{
    const struct node *policy = node_get(node, "policy");
    const struct node *phases = node_get(node, "phases");
    struct thread thread = {.source = source,
                            .instances = 1,
                            .reserves = says_deadline(policy ? policy : default_policy)};
    for (size_t i = 1; phases && phases->kind == NODE_MAP && i < phases->count; i += 2)
        thread.reserves |= says_deadline(node_get(phases->items[i], "policy"));
    /* Where no policy is named, a period says that a reservation is meant. */
    thread.reserves |= !policy && !default_policy && node_get(node, "dl-period");
    read_loop(&thread, node, false);
    for (size_t i = 1; phases && phases->kind == NODE_MAP && i < phases->count; i += 2)
        read_loop(&thread, phases->items[i], true);
    thread.work = max_i64(thread.work, thread.pending + thread.lead);
    if (thread.timer && !thread.period && node_get(node, "dl-runtime"))
        thread.period = thread.reserved;
    bool reserved = thread.reserved && thread.period;
    if (thread.pause && !thread.obstacle && !reserved)
        thread.obstacle = thread.pause;
    if (thread.pause && reserved)
        thread.timer = 0;
    if (thread.timer && thread.period && thread.timer != thread.period) {
        source_note(
            source, name->at,
            "'%.60s' runs %s on a timer of %s, and reserves %s in %s; the timer's figures are used",
            name->text, time_brief(thread.work).text, time_brief(thread.timer).text,
            time_brief(thread.reserved).text, time_brief(thread.period).text);
        thread.reserved = 0;
        thread.deadline = min_i64(thread.deadline, thread.timer);
    }
    thread.period = thread.timer ? thread.timer : thread.period;
    return thread;
}

static bool add_thread(struct assembly *assembly, const struct node *name,
                       const struct thread *thread)
{
    /* Without a timer, the work is that of a loop that the reservation cuts into jobs. */
    ns_t wcet = max_i64(thread->reserved, thread->timer ? thread->work : 0);
    struct task task = {
        .timing = {.period = thread->period, .wcet = wcet, .deadline = thread->deadline},
        .spin = thread->timer && thread->work < wcet ? thread->work : SPIN_DEFAULT};
    if (wcet == 0 || wcet > TIME_MAX)
        return source_fail(assembly->source, name->at, "give it a `run` of 1 us to one hour",
                           "the work of '%.60s' is out of range", name->text);
    for (int64_t i = 0; i < thread->instances && !assembly->source->cause; i++) {
        task.name = thread->instances > 1 ? text_format("%s-%d", name->text, (int)i)
                                          : text_copy(name->text);
        assembly_add_task(assembly, NULL, task, name->at);
        free(task.name);
    }
    return !assembly->source->cause;
}

bool read_rt_app(struct assembly *assembly, const struct node *root)
{
    struct source *source = assembly->source;
    const struct node *threads = node_get(root, "tasks");
    for (size_t i = 0; i < root->count; i += 2)
        if (strcmp(root->items[i]->text, "tasks") == 0 && root->items[i + 1] != threads)
            return source_fail(source, root->items[i]->at, "merge the two", "repeated key 'tasks'");
    const struct node *global = node_get(root, "global");
    char *refused = NULL;
    size_t refusals = 0;
    struct position first = {0};
    bool placed = false;
    for (size_t i = 0; i < threads->count && !source->cause; i += 2) {
        const struct node *name = threads->items[i];
        struct thread thread = read_thread(source, name, threads->items[i + 1],
                                           global ? node_get(global, "default_policy") : NULL);
        placed = placed || thread.placed;
        if (!thread.obstacle && thread.period) {
            add_thread(assembly, name, &thread);
        } else if (refusals++ < 50) {
            const char *key = thread.obstacle ? thread.obstacle->text : "";
            first = refused ? first : thread.obstacle ? thread.obstacle->at : name->at;
            text_append(&refused, "%s'%.60s' (%s%.40s)", refused ? ", " : "", name->text,
                        *key ? "uses " : "a loop has no timer", key);
        }
    }
    if (refused)
        source_fail(source, first,
                    "give each a run and one timer, or SCHED_DEADLINE with dl-runtime and "
                    "dl-period; or remove it",
                    "%zu not periodic and independent: %s", refusals, refused);
    else if (placed)
        source_note(source, WHOLE_FILE, "the plan replaces the threads' CPUs and priorities");
    free(refused);
    return !source->cause;
}
