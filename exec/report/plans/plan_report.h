/* A plan for people and for programs. The text is made from the JSON, so the two can't differ. */
#ifndef MPRX_PLANS_PLAN_REPORT_H
#define MPRX_PLANS_PLAN_REPORT_H

#include <json.h>

#include "analysis/planning/planner.h"

struct explanation {
    char *reason, *remedy;
};

/* For a plan that isn't schedulable: what fails and by how much, and what would make it fit. */
struct explanation plan_explain(const struct plan *plan);
void explanation_free(struct explanation *explanation);

json_object *plan_json(const struct plan *plan);
/* VC-IDT's bound on the preemptions in one frame. */
int64_t plan_preemption_bound(const struct plan *plan);

void plan_print(const json_object *plan);
void plan_print_table(const json_object *plan);
/* The letter that stands for a cluster in the drawing. */
char cluster_letter(size_t index);

#endif
