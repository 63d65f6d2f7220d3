/* Changes threads' affinity for a dispatcher, which must never sleep on a workload. The kernel
 * makes the caller wait, without inheritance, for a thread that was preempted inside one of its
 * locks. */
#ifndef MPRX_DISPATCH_MOVER_H
#define MPRX_DISPATCH_MOVER_H

#include "exec/linux/futex.h"
#include "exec/linux/threads.h"

struct mover {
    uint32_t cpu;
    pthread_t thread;
    futex_t state;
    pid_t target;
    cpu_set_t cpus;
    int error;
};

/* 0 or a negated errno value. */
int mover_start(struct mover *mover, uint32_t cpu);
void mover_stop(struct mover *mover);
/* From the mover's CPU; real-time safe. It takes no more than twice `patience`. -EAGAIN means that
 * the thread hasn't moved yet, and will be demoted when it has. After 0, set its priority. */
int mover_move(struct mover *mover, pid_t thread, const cpu_set_t *cpus, ns_t patience);

#endif
