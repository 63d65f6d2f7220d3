/* One thread a CPU, above its prompt groups, which looks at their budgets. The dispatcher of such a
 * CPU runs beneath them, so nothing else of ours delays them. It sleeps where there are none. */
#ifndef MPRX_DISPATCH_ENFORCER_H
#define MPRX_DISPATCH_ENFORCER_H

#include "exec/dispatch/group.h"
#include "exec/dispatch/lateness.h"
#include "exec/dispatch/ring.h"

struct enforcer {
    struct processors *processors;
    struct processor *processor;
    pthread_t thread;
    struct ring ring;
    struct lateness lateness; /* of its planned looks */
    struct sentinel sentinel; /* runs if the CPU falls below real time */
    pthread_mutex_t lock;     /* shared with the CPU's dispatcher, for all below */
    const struct timetable *timetable;
    struct prompts prompts;
    int64_t frame; /* of the last refill */
    ns_t step, measured_at;
    ns_t stolen, shift;     /* as in a moment */
    struct group *last_run; /* since the last wake-up that was billed, or NULL */
    bool armed;             /* the sentinel, since the last measurement */
    int64_t wake_ups;       /* that prompt groups caused in this frame */
};

/* 0 or a negated errno value. It ends with the run. */
int enforcer_start(struct enforcer *enforcer);
/* For the CPU's dispatcher; real-time safe. Sets what the prompt groups have taken. If `billed`,
 * the dispatcher woke for nothing, since they had put its alarm off. */
void enforcer_measure(struct enforcer *enforcer, struct moment *moment, bool billed);
/* The same caller's: what they had taken, when last measured, of the frame that holds `now`. */
ns_t enforcer_shift(struct enforcer *enforcer, ns_t now);

#endif
