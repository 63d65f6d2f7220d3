/* EDF on one lane: the exact demand test, dbf(t) <= sbf(t), on a table's supply. */
#ifndef MPRX_PROOF_EDF_H
#define MPRX_PROOF_EDF_H

#include "analysis/proof/demand.h"

enum verdict edf_test(struct demand *demand, const struct supply *supply);
/* Lowers `share->last`, which must pass, to the least that can be proved. */
void edf_shrink(struct demand *demand, ns_t frame, struct share *share);

#endif
