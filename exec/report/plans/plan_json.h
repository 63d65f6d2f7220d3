/* A plan for programs. */
#ifndef MPRX_PLANS_PLAN_JSON_H
#define MPRX_PLANS_PLAN_JSON_H

#include <json.h>

#include "analysis/model/plan.h"

json_object *plan_json(const struct plan *plan);
/* VC-IDT's bound on the preemptions in one frame. */
int64_t plan_preemption_bound(const struct plan *plan);

#endif
