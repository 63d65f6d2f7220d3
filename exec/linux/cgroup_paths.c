#include "exec/linux/cgroup_paths.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "exec/linux/files.h"

static bool lists(const char *list, const char *word)
{
    char *padded_list = text_format(",%s,", list);
    char *padded_word = text_format(",%s,", word);
    bool found = strstr(padded_list, padded_word) != NULL;
    free(padded_list);
    free(padded_word);
    return found;
}

char *cgroup_path_of(pid_t thread, const char *controller)
{
    char *text = file_read("/proc/%d/cgroup", thread);
    char *path = NULL;
    for (char *rest = text; rest && !path;) {
        char *line = strsep(&rest, "\n");
        strsep(&line, ":");
        const char *controllers = strsep(&line, ":");
        if (line && lists(controllers, controller))
            path = text_copy(line);
    }
    free(text);
    return path;
}

/* A line of mountinfo: "id parent device root point options ... - type source options". */
static char *folder_under(char *line, const char *controller, const char *path)
{
    char *tail = strstr(line, *controller ? " - cgroup " : " - cgroup2 ");
    if (!tail || (*controller && !lists(strrchr(tail, ' ') + 1, controller)))
        return NULL;
    const char *fields[5];
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        fields[i] = strsep(&line, " ");
    if (!line)
        return NULL;
    size_t root = strcmp(fields[3], "/") == 0 ? 0 : strlen(fields[3]);
    if (strncmp(path, fields[3], root) != 0)
        return NULL;
    return text_format("%s%s", fields[4], strcmp(path + root, "/") == 0 ? "" : path + root);
}

char *cgroup_own_folder(const char *controller)
{
    char *path = cgroup_path_of(getpid(), controller);
    char *mounts = file_read("/proc/self/mountinfo");
    char *folder = NULL;
    for (char *rest = mounts; path && rest && !folder;)
        folder = folder_under(strsep(&rest, "\n"), controller, path);
    free(mounts);
    free(path);
    return folder;
}
