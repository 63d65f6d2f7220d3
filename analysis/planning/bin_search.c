#include "analysis/planning/bin_search.h"

#include "analysis/model/memory.h"

#define RETREATS_MAX 5000

/* Empty bins are alike, so an item that has been in one tries no other. */
static bool fill(const double *weights, uint32_t count, double capacity, uint32_t bin_count,
                 uint32_t *bin_of)
{
    double *loads = NEW_ARRAY(double, bin_count);
    uint32_t *members = NEW_ARRAY(uint32_t, bin_count);
    uint32_t item = 0;
    for (uint32_t bin = 0, retreats = 0; item < count;) {
        while (bin < bin_count && loads[bin] + weights[item] > capacity)
            bin++;
        if (bin < bin_count) {
            loads[bin] += weights[item];
            members[bin]++;
            bin_of[item++] = bin;
            bin = 0;
        } else if (item > 0 && retreats++ < RETREATS_MAX) {
            bin = bin_of[--item];
            loads[bin] -= weights[item];
            bin = --members[bin] ? bin + 1 : bin_count;
        } else {
            break;
        }
    }
    free(members);
    free(loads);
    return item == count;
}

bool bins_search(const double *weights, uint32_t count, double capacity, uint32_t bins_max,
                 uint32_t *bin_of)
{
    double total = 0;
    for (uint32_t i = 0; i < count; i++)
        total += weights[i];
    for (uint32_t bin_count = 1; count && weights[0] <= capacity && bin_count <= bins_max;
         bin_count++)
        if (total <= bin_count * capacity && fill(weights, count, capacity, bin_count, bin_of))
            return true;
    return false;
}
