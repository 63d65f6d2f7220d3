#include "exec/linux/cgroup_memory.h"

#include <libcgroup.h>
#include <string.h>
#include <unistd.h>

#include "exec/linux/cgroup_paths.h"
#include "exec/linux/files.h"

/* With a limit unless `bytes` is 0. */
static struct cgroup *describe(const char *name, int64_t bytes)
{
    static bool initialised;
    initialised = initialised || cgroup_init() == 0;
    struct cgroup *group = initialised ? cgroup_new_cgroup(name + strspn(name, "/")) : NULL;
    struct cgroup_controller *memory = group ? cgroup_add_controller(group, "memory") : NULL;
    if (memory && bytes) {
        cgroup_add_value_int64(memory, "memory.limit_in_bytes", bytes);
        cgroup_add_value_int64(memory, "memory.swappiness", 0);
    }
    return group;
}

bool memory_group_create(const char *name, const char *folder, int64_t bytes,
                         struct trouble *trouble)
{
    struct cgroup *group = describe(name, bytes);
    int error = group ? cgroup_create_cgroup(group, 1) : ECGROUPNOTMOUNTED;
    cgroup_free(&group);
    /* libcgroup can report success and do nothing, so the limit is read back. */
    return file_number("", INT64_MAX, "%s/memory.limit_in_bytes", folder) <= bytes ||
           trouble_set(trouble, EXIT_HOST, "run it as root, or remove memory_max",
                       "memory_max can't be enforced in %s: %s", folder, cgroup_strerror(error));
}

bool memory_group_join(const char *name)
{
    struct cgroup *group = describe(name, 0);
    if (group)
        cgroup_attach_task_pid(group, getpid());
    cgroup_free(&group);
    char *path = cgroup_path_of(getpid(), "memory");
    bool joined = path && strcmp(strrchr(path, '/'), strrchr(name, '/')) == 0;
    free(path);
    return joined;
}

void memory_group_delete(const char *name)
{
    struct cgroup *group = describe(name, 0);
    if (group)
        cgroup_delete_cgroup_ext(group, CGFLAG_DELETE_EMPTY_ONLY);
    cgroup_free(&group);
}
