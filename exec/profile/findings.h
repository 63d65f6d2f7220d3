/* Turns a profile into a cluster, with the evidence for each of its threads. */
#ifndef MPRX_PROFILE_FINDINGS_H
#define MPRX_PROFILE_FINDINGS_H

#include "exec/profile/profiler.h"
#include "exec/report/output/json_fields.h"

struct findings {
    struct cluster cluster;
    uint32_t *task_of_thread; /* by the profile's threads; NO_INDEX for the background */
};

/* `cluster` must have its program. False if no thread has a period. Adds the evidence to `json`. */
bool findings_make(struct findings *findings, const struct profile *profile, ppm_t margin,
                   json_object *json, struct trouble *trouble);

#endif
