/* A cluster's built-in workers: one thread a task, each spinning through libmprx's calls. */
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "exec/client/mprx.h"
#include "exec/client/protocol.h"
#include "exec/linux/host.h"
#include "exec/linux/threads.h"
#include "exec/workload/launch.h"

static _Noreturn void fail(const char *what, int error)
{
    (void)fprintf(stderr, "mprx: a built-in worker can't %s: %s\n", what, strerror(-error));
    _exit(EXIT_HOST);
}

/* The thread's own clock takes a system call, so it is read only when the work could be over. */
static ns_t spin_until(ns_t cpu_time)
{
    for (;;) {
        ns_t used = clock_read(CLOCK_THREAD_CPUTIME_ID);
        if (used >= cpu_time)
            return used;
        for (ns_t until = clock_now() + cpu_time - used; clock_now() < until;)
            continue;
    }
}

static void *work(void *argument)
{
    const struct shared_task *shared = argument;
    struct mprx_task *task = NULL;
    prctl(PR_SET_NAME, shared->name);
    int error = mprx_attach(shared->name, &task);
    if (error)
        fail("attach", error);
    /* Waiting and waking count as part of the job, or a short one would overrun. */
    ns_t used = spin_until(clock_read(CLOCK_THREAD_CPUTIME_ID) + 10 * NS_PER_US);
    while (mprx_wait(task, NULL) == 0)
        used = spin_until(used + shared->spin);
    return NULL;
}

void worker_main(void)
{
    struct shared_cluster *cluster = mprx_internal_cluster();
    if (!cluster)
        fail("reach its supervisor", -ENOTCONN);
    prctl(PR_SET_NAME, "mprx-workers");
    struct trouble unlocked = {0};
    if (host_can_lock_memory(&unlocked))
        mlockall(MCL_CURRENT | MCL_FUTURE);
    for (uint32_t i = 0; i < cluster->task_count; i++) {
        pthread_t thread;
        int error = thread_start(&thread, work, &cluster->tasks[i], 64 << 10);
        if (error)
            fail("start its thread", error);
    }
    for (;;)
        pause();
}
