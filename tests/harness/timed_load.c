/* A workload that times itself: demo-timed-load SCHEDULER MILLISECONDS OUT TASK...
 *
 * SCHEDULER is mprx (libmprx), fifo, deadline, reclaim (SCHED_DEADLINE that reclaims), or plain
 * (whatever it is given). A TASK is NAME:PERIOD:BUDGET:WORK[:PRIORITY[:LONG[:SECTION]]], with times
 * in microseconds. Each job uses WORK of CPU time, or one in 20 LONG, in sections of SECTION under
 * one priority-inheriting mutex. It gives a line "NAME RELEASE START END" in OUT. With a WORK of -1
 * the thread never stops, and gives "NAME 0 START END" for each stretch that it ran; with 0 it only
 * sleeps. */
#include <inttypes.h>
#include <linux/sched.h>
#include <mprx.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/harness/timing.h"

#define RECORDS_MAX 100000
#define TASKS_MAX 128
#define LONG_EVERY 20
/* SCHED_DEADLINE takes no period much longer, by default. */
#define DEADLINE_PERIOD_MAX (4 * SECOND)
/* A longer pause between two looks at the clock ends a stretch. */
#define PAUSE 3000

struct record {
    int64_t release, start, end;
};

struct task {
    const char *name;
    int64_t period, budget, work, priority, long_work, section;
    struct record *records;
    size_t count, room;
    struct mprx_task *handle;
};

static const char *scheduler;
static int64_t epoch, finish;
static pthread_mutex_t lock;

static bool under(const char *name)
{
    return strcmp(scheduler, name) == 0;
}

static void keep(struct task *task, struct record record)
{
    if (task->count < task->room)
        task->records[task->count++] = record;
}

static bool enrol(struct task *task)
{
    prctl(PR_SET_NAME, task->name);
    if (under("mprx"))
        return mprx_attach(task->name, &task->handle) == 0;
    if (under("fifo"))
        return !task->priority ||
               sched_setscheduler(0, SCHED_FIFO,
                                  &(struct sched_param){.sched_priority = (int)task->priority}) ==
                   0;
    int64_t period = task->period < DEADLINE_PERIOD_MAX ? task->period : DEADLINE_PERIOD_MAX;
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice, priority;
        int64_t runtime, deadline, period;
    } attributes = {.size = sizeof attributes,
                    .policy = SCHED_DEADLINE,
                    .flags = under("reclaim") ? SCHED_FLAG_RECLAIM : 0,
                    .runtime = task->budget,
                    .deadline = period,
                    .period = period};
    return under("plain") || syscall(SYS_sched_setattr, 0, &attributes, 0) == 0;
}

static void spin_until(int64_t cpu_time)
{
    while (read_clock(CLOCK_THREAD_CPUTIME_ID) < cpu_time)
        continue;
}

static void work(const struct task *task)
{
    /* Tasks of one period don't all run long together. */
    bool runs_long = task->long_work && (task->count + (size_t)task->priority) % LONG_EVERY == 0;
    int64_t at = read_clock(CLOCK_THREAD_CPUTIME_ID);
    int64_t end = at + (runs_long ? task->long_work : task->work);
    for (; task->section && at < end; at += task->section) {
        pthread_mutex_lock(&lock);
        spin_until(at + task->section);
        pthread_mutex_unlock(&lock);
    }
    spin_until(end);
}

/* -1 when it is over. */
static int64_t await_release(struct task *task)
{
    struct mprx_job job;
    if (task->handle)
        return mprx_wait(task->handle, &job) == 0 ? job.release_ns : -1;
    int64_t release = epoch + (int64_t)task->count * task->period;
    if (release >= finish)
        return -1;
    sleep_until(release);
    return release;
}

static void run_away(struct task *task)
{
    int64_t start = now();
    for (int64_t last = start; last < finish;) {
        int64_t time = now();
        if (time - last > PAUSE) {
            keep(task, (struct record){.start = start, .end = last});
            start = time;
        }
        last = time;
    }
}

static void *serve(void *argument)
{
    struct task *task = argument;
    if (!enrol(task)) {
        perror(task->name);
        _exit(3);
    }
    if (task->work == 0)
        sleep_until(finish);
    for (int64_t release; task->work && (release = await_release(task)) >= 0 && now() < finish;) {
        int64_t start = now();
        if (task->work < 0) {
            run_away(task);
            break;
        }
        work(task);
        keep(task, (struct record){.release = release, .start = start, .end = now()});
    }
    if (task->handle)
        mprx_detach(task->handle);
    else if (!under("plain"))
        sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
    return NULL;
}

static bool parse(struct task *task, char *text, int64_t duration)
{
    int64_t *const fields[] = {&task->period,   &task->budget,    &task->work,
                               &task->priority, &task->long_work, &task->section};
    task->name = strsep(&text, ":");
    for (size_t i = 0; text && i < sizeof fields / sizeof fields[0]; i++)
        *fields[i] =
            (fields[i] == &task->priority ? 1 : 1000) * strtoll(strsep(&text, ":"), NULL, 10);
    if (task->work == 0)
        return true;
    task->room = task->work > 0 && task->period > 0
                     ? (size_t)((duration + SECOND) / task->period + 2)
                     : RECORDS_MAX;
    /* Written now, so that no page fault is measured later. */
    task->records = malloc(task->room * sizeof *task->records);
    return task->records && memset(task->records, 1, task->room * sizeof *task->records);
}

int main(int argc, char **argv)
{
    static struct task tasks[TASKS_MAX];
    pthread_t threads[TASKS_MAX];
    int count = argc - 4;
    int64_t duration = count > 0 ? strtoll(argv[2], NULL, 10) * (SECOND / 1000) : 0;
    for (int i = 0; i < count && i < TASKS_MAX; i++)
        if (!parse(&tasks[i], argv[4 + i], duration))
            return 2;
    FILE *out = count > 0 && count <= TASKS_MAX ? fopen(argv[3], "we") : NULL;
    if (!out)
        return 2;
    scheduler = argv[1];
    epoch = now() + SECOND / 10;
    finish = epoch + duration;
    pthread_mutexattr_t inheriting;
    pthread_mutexattr_init(&inheriting);
    pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&lock, &inheriting);
    /* The first task is the main thread's, so that there are as many threads as tasks. */
    for (int i = 1; i < count; i++)
        if (pthread_create(&threads[i], NULL, serve, &tasks[i]) != 0)
            _exit(3);
    serve(&tasks[0]);
    for (int i = 1; i < count; i++)
        pthread_join(threads[i], NULL);
    for (const struct task *task = tasks; task < tasks + count; task++)
        for (size_t r = 0; task->records && r < task->count; r++)
            (void)fprintf(out, "%s %" PRId64 " %" PRId64 " %" PRId64 "\n", task->name,
                          task->records[r].release, task->records[r].start, task->records[r].end);
    return fclose(out) != 0;
}
