/* Memory limits on hybrid hosts, whose memory controller has a v1 hierarchy, through libcgroup. */
#ifndef MPRX_LINUX_CGROUP_MEMORY_H
#define MPRX_LINUX_CGROUP_MEMORY_H

#include "exec/linux/trouble.h"

/* `name` is its path in the hierarchy, and `folder` that in the file system. */
bool memory_group_create(const char *name, const char *folder, int64_t bytes,
                         struct trouble *trouble);
/* Moves the calling process there. */
bool memory_group_join(const char *name);
void memory_group_delete(const char *name);

#endif
