/* What the user should know of a cluster that is no fault to react to. Each is logged once, or a
 * few times at most. */
#ifndef MPRX_SUPERVISOR_NOTICES_H
#define MPRX_SUPERVISOR_NOTICES_H

#include "exec/supervisor/clusters.h"

/* With `last`, nothing waits for a later call. */
void notices_log(struct managed_cluster *cluster, ns_t now, bool last);
/* What is wrong with a task, as the end of a sentence, or NULL. The caller frees it. */
char *task_problem(const struct managed_cluster *cluster, uint32_t task);
/* The names that its program asked for and that aren't its tasks. */
struct strings stray_names(const struct managed_cluster *cluster);

#endif
