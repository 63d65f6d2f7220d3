/* Bin packing that goes back on its choices, for a bounded time. */
#ifndef MPRX_PLANNING_BIN_SEARCH_H
#define MPRX_PLANNING_BIN_SEARCH_H

#include "analysis/model/units.h"

/* Puts items, which come heaviest first, into as few bins as it can find, and no more than first
 * fit would. False if it needs more than `bins_max`. */
bool bins_search(const double *weights, uint32_t count, double capacity, uint32_t bins_max,
                 uint32_t *bin_of);

#endif
