#include "exec/control/claims.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "exec/control/address.h"
#include "exec/linux/files.h"

/* For another user's file, which we can't open. */
static bool is_locked(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return false;
    char *inode = text_format(" %02x:%02x:%ju ", major(status.st_dev), minor(status.st_dev),
                              (uintmax_t)status.st_ino);
    bool locked = file_has(inode, "/proc/locks");
    free(inode);
    return locked;
}

/* The host's own folder comes first whatever the environment says, so that all supervisors meet. */
bool cpu_claim(uint32_t cpu, int *fd)
{
    struct strings folders = control_folders();
    bool taken = false;
    *fd = -1;
    for (size_t i = 0; i <= folders.count && *fd < 0 && !taken; i++) {
        const char *folder = i ? folders.items[i - 1] : CONTROL_FOLDER;
        char *path = text_format("%s/cpu%u.lock", folder, cpu);
        mkdir(folder, 0755);
        *fd = open(path, O_RDONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
        taken = *fd < 0 ? is_locked(path) : flock(*fd, LOCK_EX | LOCK_NB) != 0;
        free(path);
    }
    strings_free(&folders);
    if (taken)
        fd_close(fd);
    return !taken;
}
