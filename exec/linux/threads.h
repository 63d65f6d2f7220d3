/* Scheduling calls. Those that return a number give 0 or a negated errno value. All but
 * thread_start() are real-time safe. */
#ifndef MPRX_LINUX_THREADS_H
#define MPRX_LINUX_THREADS_H

#include <pthread.h>
#include <sched.h>

#include "analysis/model/model.h"

/* Workloads stay below the kernel's interrupt threads, which have 50. */
enum priority {
    PRIORITY_SENTINEL = 2,
    PRIORITY_SPARE =
        5, /* the two below this and the next are for jobs that run in a blocked one's place */
    PRIORITY_JOB = 10,
    PRIORITY_PROGRAM = 11,        /* above any job, and so above any holder that a job boosts */
    PRIORITY_BENEATH_PROMPT = 25, /* the dispatcher of a CPU that has prompt groups */
    PRIORITY_WORKER_MAX = 49,
    PRIORITY_MOVER = 89,
    PRIORITY_DISPATCHER = 90,
    PRIORITY_GUARDIAN = 91
};

struct scheduling {
    int policy, priority;
};

#define SCHEDULING_IDLE ((struct scheduling){SCHED_IDLE, 0})
#define SCHEDULING_ORDINARY ((struct scheduling){SCHED_OTHER, 0})

/* Ids are reused, but a pidfd isn't: it proves that the process is still the one that we mean. */
struct thread_ref {
    pid_t process, thread;
    int pidfd;
    /* Nor is the id of a child that we haven't reaped. This lives as long as the pidfd, or is NULL.
     */
    const _Atomic bool *unreaped;
};

bool thread_is_ours(const struct thread_ref *ref);
/* What the thread starts later is ordinary again. A thread of 0 is the caller. */
int thread_schedule(pid_t thread, struct scheduling scheduling);
int thread_confine(pid_t thread, const cpu_set_t *cpus);
int thread_pin(pid_t thread, uint32_t cpu);
int thread_signal(const struct thread_ref *ref, int signal);

/* A descriptor that stays with this thread, or -1. Not real-time safe. */
int thread_clock_open(const struct thread_ref *ref);
/* Its CPU time, which is exact unless it is running; -1 once it has gone. */
ns_t thread_clock_read(int fd);
/* A mutex that inherits priority. */
void mutex_init(pthread_mutex_t *mutex);

/* A pidfd, or -1. */
int process_open(pid_t process);
int process_signal(int pidfd, int signal);
bool process_has_ended(int pidfd);
/* A child of ours that has ended, or 0. It is left for the caller to reap. */
pid_t child_ended(void);

cpu_set_t cpu_set_of(const struct cpu_list *cpus);
bool cpu_set_is_within(const cpu_set_t *part, const cpu_set_t *whole);
/* Pins the caller and promotes it. */
bool thread_settle(uint32_t cpu, enum priority priority, const char *role);
/* With a small stack, since all memory is locked. */
int thread_start(pthread_t *thread, void *(*body)(void *), void *argument, size_t stack);

#endif
