/* libmprx: run a thread as a task of an mprx cluster. See libmprx(3).
 *
 * Each call returns 0, or a negated errno value. After a thread has attached, no call allocates
 * memory or takes a lock. The library takes SIGURG for itself. */
#ifndef MPRX_H
#define MPRX_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct mprx_task;

/* Times are nanoseconds on CLOCK_MONOTONIC. */
struct mprx_job {
    int64_t number; /* from 1; it skips jobs that were lost */
    int64_t release_ns;
    int64_t deadline_ns;
    bool previous_overran; /* this thread's last job used more than the task's wcet */
};

/* Makes the calling thread the named task. Jobs are released from its first mprx_wait() on.
 * -ENOTCONN: not started by mprx in a cluster with tasks. -ENOENT: no such task in the cluster.
 * -EBUSY: the task has a thread, or the thread a task. -EPROTO: another version of mprx. */
int mprx_attach(const char *name, struct mprx_task **task);

/* Ends the current job and sleeps until the next. `job` may be NULL. Real-time safe.
 * -ESHUTDOWN: the cluster is stopping. -EINVAL: not this thread's task. */
int mprx_wait(struct mprx_task *task, struct mprx_job *job);

/* Releases a job of a sporadic task, from any thread. A trigger that comes sooner than a period
 * after the last release waits until then, and triggers that are waiting count as one.
 * Real-time safe. -ENOENT: no such task. -EINVAL: it isn't sporadic. */
int mprx_trigger(const char *name);

/* Ends the current job, returns the thread to ordinary scheduling and frees the handle. */
int mprx_detach(struct mprx_task *task);

#ifdef __cplusplus
}
#endif

#endif
