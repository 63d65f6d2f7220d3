/* Where a process's cgroups are. `controller` names a v1 hierarchy; "" is the v2 one.
 * Each result is NULL if there is no such hierarchy; the caller frees it. */
#ifndef MPRX_LINUX_CGROUP_PATHS_H
#define MPRX_LINUX_CGROUP_PATHS_H

#include <sys/types.h>

/* Its path within the hierarchy. */
char *cgroup_path_of(pid_t thread, const char *controller);
/* Ours, in the file system. */
char *cgroup_own_folder(const char *controller);

#endif
