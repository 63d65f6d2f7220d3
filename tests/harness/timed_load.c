/* A workload that times itself: demo-timed-load SCHEDULER MILLISECONDS OUT TASK...
 *
 * SCHEDULER is mprx (libmprx), deadline (SCHED_DEADLINE) or plain (whatever it is given).
 * A TASK is NAME:PERIOD:BUDGET:WORK, in microseconds. Each job uses WORK of CPU time, and gives a
 * line "NAME RELEASE START END" in OUT. With a WORK of -1 the thread never stops, and gives
 * "NAME 0 START END" for each stretch that it ran; with 0 it only sleeps. */
#include <inttypes.h>
#include <linux/sched.h>
#include <mprx.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/harness/timing.h"

#define RECORDS_MAX 100000
#define TASKS_MAX 128
/* A longer pause between two looks at the clock ends a stretch. */
#define PAUSE 3000

struct record {
    int64_t release, start, end;
};

struct task {
    const char *name;
    int64_t period, budget, work;
    struct record *records;
    size_t count;
    struct mprx_task *handle;
};

static const char *scheduler;
static int64_t epoch, finish;

static void keep(struct task *task, struct record record)
{
    if (task->count < RECORDS_MAX)
        task->records[task->count++] = record;
}

static bool enrol(struct task *task)
{
    if (strcmp(scheduler, "mprx") == 0)
        return mprx_attach(task->name, &task->handle) == 0;
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice, priority;
        int64_t runtime, deadline, period;
    } attributes = {sizeof attributes, SCHED_DEADLINE, 0,           0, 0,
                    task->budget,      task->period,   task->period};
    return strcmp(scheduler, "deadline") != 0 || syscall(SYS_sched_setattr, 0, &attributes, 0) == 0;
}

/* -1 when it is over. */
static int64_t await_release(struct task *task)
{
    struct mprx_job job;
    if (task->handle)
        return mprx_wait(task->handle, &job) == 0 ? job.release_ns : -1;
    int64_t release = epoch + (int64_t)task->count * task->period;
    sleep_until(release);
    return release;
}

static void run_away(struct task *task)
{
    int64_t start = now();
    for (int64_t last = start; last < finish;) {
        int64_t time = now();
        if (time - last > PAUSE) {
            keep(task, (struct record){0, start, last});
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
        for (int64_t end = read_clock(CLOCK_THREAD_CPUTIME_ID) + task->work;
             read_clock(CLOCK_THREAD_CPUTIME_ID) < end;)
            continue;
        keep(task, (struct record){release, start, now()});
    }
    if (task->handle)
        mprx_detach(task->handle);
    if (strcmp(scheduler, "deadline") == 0)
        sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
    return NULL;
}

static bool parse(struct task *task, char *text)
{
    int64_t *const fields[] = {&task->period, &task->budget, &task->work};
    task->name = strsep(&text, ":");
    for (size_t i = 0; i < sizeof fields / sizeof fields[0]; i++) {
        if (!text)
            return false;
        *fields[i] = 1000 * strtoll(strsep(&text, ":"), NULL, 10);
    }
    /* Written now, so that no page fault is measured later. */
    task->records = task->work ? malloc(RECORDS_MAX * sizeof *task->records) : NULL;
    if (task->records)
        memset(task->records, 1, RECORDS_MAX * sizeof *task->records);
    return task->records || !task->work;
}

int main(int argc, char **argv)
{
    static struct task tasks[TASKS_MAX];
    pthread_t threads[TASKS_MAX];
    int count = argc - 4;
    for (int i = 0; i < count && i < TASKS_MAX; i++)
        if (!parse(&tasks[i], argv[4 + i]))
            return 2;
    FILE *out = count > 0 && count <= TASKS_MAX ? fopen(argv[3], "we") : NULL;
    if (!out)
        return 2;
    scheduler = argv[1];
    epoch = now() + SECOND / 10;
    finish = epoch + strtoll(argv[2], NULL, 10) * (SECOND / 1000);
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
