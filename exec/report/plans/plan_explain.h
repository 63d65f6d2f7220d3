/* Why a plan isn't schedulable, in the user's words. */
#ifndef MPRX_PLANS_PLAN_EXPLAIN_H
#define MPRX_PLANS_PLAN_EXPLAIN_H

#include "analysis/model/plan.h"

struct explanation {
    char *reason, *remedy;
};

/* For a plan that isn't schedulable: what fails and by how much, and what would make it fit. */
struct explanation plan_explain(const struct plan *plan);
void explanation_free(struct explanation *explanation);

#endif
