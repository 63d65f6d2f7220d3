/* A group of tasks, live: carries the core's decisions out on the threads that have attached. */
#ifndef MPRX_GROUPS_JOB_GROUP_H
#define MPRX_GROUPS_JOB_GROUP_H

#include "exec/groups/task_threads.h"

/* `threads` must outlive it. */
struct group *job_group_new(struct processors *processors, struct task_threads *threads,
                            const struct planned_cluster *cluster, uint32_t index, uint32_t id);
/* Closes the count at the end of a run, when no dispatcher is left. */
void job_group_finish(struct group *group, ns_t end, struct sink *sink);

#endif
