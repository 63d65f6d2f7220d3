/* Lets prompt programs save up budget, where that costs no deadline and no latency anything. One
 * that has savings rides out a burst, and its budget is looked at less often. */
#ifndef MPRX_PLANNING_SAVINGS_H
#define MPRX_PLANNING_SAVINGS_H

#include "analysis/model/plan.h"

/* For a plan that fits, before its final check. */
void savings_grant(struct plan *plan);

#endif
