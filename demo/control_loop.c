/* A libmprx example: a controller holds a simulated mass at zero while gusts push it away, and a
 * sporadic alarm runs when it strays. Run it with `mprx run demo/control-loop.yaml`.
 *
 * The tasks share atomics rather than a lock, so none can hold another up. Each checks its
 * deadlines on its own clock, and the results are printed at the end, off the real-time path. */
#include <inttypes.h>
#include <mprx.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define STEP 0.05 /* seconds: the plant's period */
#define GUST_EVERY 30
#define LIMIT 0.1
#define MISSES_KEPT 64

struct task {
    const char *name;
    void (*step)(int64_t job);
    int64_t jobs, misses;
    int64_t missed[MISSES_KEPT]; /* their deadlines */
};

static _Atomic double position, velocity, force, furthest;

static void move_plant(int64_t job)
{
    velocity = velocity + force * STEP + (job % GUST_EVERY == 5 ? 2 : 0);
    position = position + velocity * STEP;
}

static void control(int64_t job)
{
    (void)job;
    force = -25 * position - 7 * velocity;
    if (position > LIMIT)
        mprx_trigger("alarm");
}

static void raise_alarm(int64_t job)
{
    (void)job;
    if (position > furthest)
        furthest = position;
}

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static void *serve(void *argument)
{
    struct task *task = argument;
    struct mprx_task *handle = NULL;
    int error = mprx_attach(task->name, &handle);
    if (error) {
        (void)fprintf(stderr, "can't attach to '%s': %s\n", task->name, strerror(-error));
        exit(EXIT_FAILURE);
    }
    int64_t previous = 0;
    for (struct mprx_job job; mprx_wait(handle, &job) == 0; task->jobs++) {
        /* A gap in the numbers means that a job never ran. It was due by this one's release. */
        if (job.number != previous + 1)
            task->missed[task->misses++ % MISSES_KEPT] = job.release_ns;
        previous = job.number;
        task->step(job.number);
        if (now() > job.deadline_ns)
            task->missed[task->misses++ % MISSES_KEPT] = job.deadline_ns;
    }
    mprx_detach(handle);
    return NULL;
}

int main(void)
{
    static struct task tasks[] = {{.name = "plant", .step = move_plant},
                                  {.name = "controller", .step = control},
                                  {.name = "alarm", .step = raise_alarm}};
    enum { TASKS = sizeof tasks / sizeof tasks[0] };
    pthread_t threads[TASKS];
    for (size_t i = 0; i < TASKS; i++)
        if (pthread_create(&threads[i], NULL, serve, &tasks[i]) != 0)
            return EXIT_FAILURE;
    for (size_t i = 0; i < TASKS; i++) {
        pthread_join(threads[i], NULL);
        printf("%s: %" PRId64 " jobs, %" PRId64 " late\n", tasks[i].name, tasks[i].jobs,
               tasks[i].misses);
        for (int64_t miss = 0; miss < tasks[i].misses && miss < MISSES_KEPT; miss++)
            printf("late for %" PRId64 "\n", tasks[i].missed[miss]);
    }
    printf("furthest at an alarm: %.3f\n", furthest);
    return EXIT_SUCCESS;
}
