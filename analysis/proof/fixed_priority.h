/* An unmodified program's declared threads on one lane, at the kernel's fixed priorities; and the
 * wait of a prompt program. Response-time analysis, as docs/theory.md argues. */
#ifndef MPRX_PROOF_FIXED_PRIORITY_H
#define MPRX_PROOF_FIXED_PRIORITY_H

#include "analysis/model/prompt.h"
#include "analysis/proof/demand.h"

struct thread_set {
    struct timing *threads; /* each wcet includes the blocking and the kernel's switch */
    uint32_t *levels;
    uint32_t count, level_count;
    uint32_t extra_switches; /* that a slot pays for its many threads */
};

/* `all` is the cluster's task set. The group's service decides how many levels there are. */
struct thread_set thread_set_make(const struct cluster *cluster, const struct taskset *all,
                                  const struct planned_group *group, ns_t switch_cost);
void thread_set_free(struct thread_set *set);

enum verdict threads_test_in_slots(const struct thread_set *set, const struct frame *frame,
                                   const struct supply *supply, struct violation *violation);
/* Beneath the groups in `above`, and with a budget that never runs out. */
enum verdict threads_test_prompt(const struct thread_set *set, const struct frame *frame,
                                 struct prompts above, struct violation *violation);
/* The budget and depth with which threads that keep to their figures are never demoted. `shared`
 * says that the CPU has slots, whose dispatcher each job may have to wake once more. */
struct prompt threads_need(const struct thread_set *set, const struct frame *frame, bool shared,
                           ns_t background);

/* The longest wait of a prompt group's most urgent thread, or NS_NEVER. */
ns_t prompt_wait(const struct frame *frame, struct prompts above);

#endif
