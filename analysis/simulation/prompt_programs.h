/* The prompt groups of one CPU in virtual time. Each look at their budgets costs a whole switch. */
#ifndef MPRX_SIMULATION_PROMPT_PROGRAMS_H
#define MPRX_SIMULATION_PROMPT_PROGRAMS_H

#include "analysis/scheduler/server.h"
#include "analysis/scheduler/timetable.h"
#include "analysis/simulation/workload.h"

struct simulated_prompt {
    const struct prompt *terms;
    struct simulated_group *group;
    bool wants;      /* without declared threads */
    ns_t changes_at; /* its mind, or its job */
    uint32_t task;
    ns_t used; /* by that task, and not yet charged to it */
    ns_t left;
};

struct prompt_programs {
    struct frame frame;
    ns_t step;
    uint32_t cpu;
    struct simulated_prompt *items;
    uint32_t count;
    struct simulated_prompt *running;  /* or NULL */
    enum urgency urgency;              /* of what it runs */
    struct simulated_prompt *last_run; /* since the last wake-up that was billed, or NULL */
    enum urgency last_urgency;
    ns_t at, look_at, look_end;
    ns_t stolen, shift; /* as in a moment */
    int64_t wake_ups;   /* that they caused in this frame */
};

void prompt_programs_init(struct prompt_programs *programs, const struct timetable *timetable,
                          uint32_t cpu, ns_t now);
void prompt_programs_free(struct prompt_programs *programs);
/* Brings them up to `now`, and returns when to do so again. */
ns_t prompt_programs_advance(struct prompt_programs *programs, ns_t now, struct sink *sink);
/* The dispatcher woke for nothing, since they had put its alarm off. */
void prompt_programs_bill(struct prompt_programs *programs);

static inline bool prompt_programs_have_cpu(const struct prompt_programs *programs)
{
    return programs->running || programs->at < programs->look_end;
}

#endif
