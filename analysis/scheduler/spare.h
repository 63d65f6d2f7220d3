/* Which of a group's jobs runs in time that no proved job wants. Real-time safe. */
#ifndef MPRX_SCHEDULER_SPARE_H
#define MPRX_SCHEDULER_SPARE_H

#include "analysis/scheduler/job_queue.h"

/* The job that should have spare time first, if it has a deadline after `after`; or NO_INDEX. Jobs
 * that have budget left are offered only `at_home`: on the CPU of the group's only lane. */
uint32_t spare_first(struct job_queue *queue, ns_t now, ns_t after, bool at_home,
                     struct sink *sink);
/* No lane can have it until it is returned. Spare time leaves its budget as it is. */
void spare_take(struct job_queue *queue, uint32_t index);
void spare_return(struct job_queue *queue, uint32_t index, ns_t now, ns_t used, ns_t finished,
                  struct sink *sink);

#endif
