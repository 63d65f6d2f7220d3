/* A thread beneath every job, which runs only when nothing else of real-time priority does. One
 * tells a dispatcher that its job has blocked, and another tells an enforcer that the CPU was free.
 */
#ifndef MPRX_DISPATCH_SENTINEL_H
#define MPRX_DISPATCH_SENTINEL_H

#include "exec/linux/futex.h"
#include "exec/linux/threads.h"

struct sentinel {
    uint32_t cpu;
    pthread_t thread;
    futex_t state;
    futex_t *_Atomic *listening; /* where its dispatcher sleeps; NULL wakes nobody */
};

/* 0 or a negated errno value. */
int sentinel_start(struct sentinel *sentinel, uint32_t cpu, futex_t *_Atomic *listening);
void sentinel_stop(struct sentinel *sentinel);
/* For a thread on its CPU; real-time safe. */
void sentinel_arm(struct sentinel *sentinel, bool armed);
bool sentinel_has_fired(const struct sentinel *sentinel);

#endif
