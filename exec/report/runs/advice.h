/* What a run has taught: the wcets and reserves that would have served, and whether they fit. */
#ifndef MPRX_RUNS_ADVICE_H
#define MPRX_RUNS_ADVICE_H

#include <json.h>

#include "analysis/model/model.h"

#define WCET_MARGIN (PPM_ONE / 5)

/* With a margin, and rounded up to two digits. */
ns_t time_with_margin(ns_t longest, ppm_t margin);
/* The same with the margin that a run's advice has. */
ns_t wcet_for(ns_t longest);
/* Adds `advice` to the summary if there is any. It changes the system to match. */
void advice_add(json_object *summary, struct system *system);
void advice_print(const json_object *summary);

#endif
