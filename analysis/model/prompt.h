/* What the prompt groups of a CPU may take from it. The proof and the scheduler both go by these
 * figures, and docs/theory.md derives them. */
#ifndef MPRX_MODEL_PROMPT_H
#define MPRX_MODEL_PROMPT_H

#include "analysis/model/slot.h"

/* The priorities that a CPU's prompt groups share, and those of a program in slots below them. */
#define PROMPT_LEVELS 24U
#define SLOT_LEVELS 13U
/* A prompt group keeps one level for its other threads, and leaves some to its neighbours. */
#define PROMPT_THREAD_LEVELS 19U
/* Each frame pays for this many wake-ups that prompt groups cause. Further ones are their own use.
 */
#define FREE_WAKE_UPS 4

struct prompt_load {
    ns_t step;  /* δ: budgets are looked at no more often, so one can be overdrawn by this much */
    ns_t delay; /* J: the most that they take in one frame, looks included */
    ns_t limit; /* slots and spare jobs end by here, on a clock that stops while they run */
    ns_t idle;  /* what they leave the kernel in any KERNEL_WINDOW, with the CPU to themselves */
};

ns_t prompt_step(const struct frame *frame);
/* Without any, the limit is the start of the gap. */
struct prompt_load prompt_load(const struct frame *frame, struct prompts prompts);
/* The most that one takes in a window. */
ns_t prompt_demand(const struct frame *frame, const struct prompt *prompt, ns_t window);
/* The most looks at the budgets that can fall in a window. */
int64_t prompt_looks(const struct frame *frame, ns_t window);

#endif
