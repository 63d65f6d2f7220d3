/* The global algorithms that the paper compares itself with: every task in one queue, on whole
 * CPUs, without overheads. None is proved. */
#ifndef MPRX_SIMULATION_BASELINE_H
#define MPRX_SIMULATION_BASELINE_H

#include "analysis/simulation/simulator.h"

enum baseline { BASELINE_GEDF, BASELINE_EDZL, BASELINE_LLF, BASELINE_FP_EDF, BASELINE_US_EDF };

extern const char *const baseline_names[];

void baseline_plan(const struct system *system, enum baseline baseline, struct plan *plan);
/* Call before the simulator advances. */
void baseline_apply(struct simulator *simulator, enum baseline baseline);

#endif
