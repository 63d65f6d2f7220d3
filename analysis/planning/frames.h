/* The frames that `frame: auto` chooses among. */
#ifndef MPRX_PLANNING_FRAMES_H
#define MPRX_PLANNING_FRAMES_H

#include "analysis/model/model.h"

#define FRAMES_MAX 128

struct frames {
    ns_t lengths[FRAMES_MAX]; /* longest first */
    uint32_t count;
    uint32_t practical; /* the rest are tried only if none of the first `practical` fits */
};

void frames_for(const struct system *system, struct frames *frames);

#endif
