/* A distribution of times, to about 3%. One thread adds, in real time; any may read. */
#ifndef MPRX_DISPATCH_HISTOGRAM_H
#define MPRX_DISPATCH_HISTOGRAM_H

#include "analysis/model/event.h"

#define HISTOGRAM_STEPS 32 /* in each doubling */

struct histogram {
    counter_t buckets[40 * HISTOGRAM_STEPS];
    counter_t count, max;
};

void histogram_add(struct histogram *histogram, ns_t time);
void histogram_merge(struct histogram *into, const struct histogram *from);
/* The time that this share of the samples doesn't exceed. */
ns_t histogram_quantile(const struct histogram *histogram, ppm_t share);

#endif
