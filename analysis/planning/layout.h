/* Places shares in a frame: whole where they fit, and otherwise by McNaughton's wrap-around. */
#ifndef MPRX_PLANNING_LAYOUT_H
#define MPRX_PLANNING_LAYOUT_H

#include "analysis/model/slot.h"

enum placement {
    PLACEMENT_MAY_WRAP,
    PLACEMENT_WHOLE,  /* the last lane stays on one CPU */
    PLACEMENT_SPREAD, /* equal lanes, side by side */
    PLACEMENT_KEPT    /* its slots are in the table already */
};

struct request {
    struct share share;
    enum placement placement;
};

/* The table time that a request takes if it isn't wrapped. */
ns_t request_size(const struct request *request, const struct frame *frame);

/* Adds slots for each request, as the cluster of the same index, around those in `table`.
 * On failure the table is as it was. */
bool layout_place(const struct frame *frame, uint32_t cpus, const struct request *requests,
                  uint32_t count, struct table *table);

#endif
