#include "analysis/planning/bin_search.h"

#include "analysis/model/memory.h"

#define RETREATS_MAX 5000

struct bins {
    const double *weights;
    uint32_t count;
    double capacity;
    uint32_t *bin_of;
};

/* Empty bins are alike, so an item that has been in one tries no other. */
static bool fill(const struct bins *bins, uint32_t bin_count)
{
    double *loads = NEW_ARRAY(double, bin_count);
    uint32_t *members = NEW_ARRAY(uint32_t, bin_count);
    uint32_t item = 0;
    for (uint32_t bin = 0, retreats = 0; item < bins->count;) {
        while (bin < bin_count && loads[bin] + bins->weights[item] > bins->capacity)
            bin++;
        if (bin < bin_count) {
            loads[bin] += bins->weights[item];
            members[bin]++;
            bins->bin_of[item++] = bin;
            bin = 0;
        } else if (item > 0 && retreats++ < RETREATS_MAX) {
            bin = bins->bin_of[--item];
            loads[bin] -= bins->weights[item];
            bin = --members[bin] ? bin + 1 : bin_count;
        } else {
            break;
        }
    }
    free(members);
    free(loads);
    return item == bins->count;
}

bool bins_search(const double *weights, uint32_t count, double capacity, uint32_t bins_max,
                 uint32_t *bin_of)
{
    struct bins bins = {.weights = weights, .count = count, .capacity = capacity};
    bins.bin_of = bin_of;
    double total = 0;
    for (uint32_t i = 0; i < count; i++)
        total += weights[i];
    for (uint32_t bin_count = 1; count && weights[0] <= capacity && bin_count <= bins_max;
         bin_count++)
        if (total <= bin_count * capacity && fill(&bins, bin_count))
            return true;
    return false;
}
