/* Deadline-monotonic priorities on a table's supply; ties go by task order. */
#ifndef MPRX_PROOF_DM_H
#define MPRX_PROOF_DM_H

#include "analysis/proof/demand.h"

enum verdict dm_test_task(struct demand *demand, const struct supply *supply, uint32_t task);

#endif
