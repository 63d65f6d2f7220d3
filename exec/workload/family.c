#include "exec/workload/family.h"

#include <string.h>

#include "exec/linux/clock.h"

/* PF_NO_SETAFFINITY, which io_uring's helper threads have on older kernels. */
#define KERNEL_PLACES_IT INT64_C(0x04000000)

static int compare_pids(const void *a, const void *b)
{
    return compare_i64(*(const pid_t *)a, *(const pid_t *)b);
}

static int compare_members(const void *a, const void *b)
{
    return compare_i64(((const struct member *)a)->ref.thread,
                       ((const struct member *)b)->ref.thread);
}

static struct member *find_among(const struct family *family, size_t sorted, pid_t thread)
{
    struct member key = {.ref.thread = thread};
    return sorted ? bsearch(&key, family->members, sorted, sizeof key, compare_members) : NULL;
}

struct member *family_find(const struct family *family, pid_t thread)
{
    return find_among(family, family->count, thread);
}

static struct kin *find_kin(const struct family *family, pid_t process)
{
    for (size_t i = 0; i < family->kin_count; i++)
        if (family->kin[i]->process == process && !family->kin[i]->ended)
            return family->kin[i];
    return NULL;
}

static void add_member(struct family *family, struct kin *kin, pid_t thread,
                       const struct member *parent)
{
    struct member member = {{kin->process, thread, kin->pidfd},
                            kin,
                            parent ? parent->wanted : SCHEDULING_ORDINARY,
                            false};
    *APPEND(struct member, family->members, family->count) = member;
}

/* Takes the pidfd. A process's first thread is a member for as long as the process lives, since a
 * thread that calls exec takes over its id. */
static struct kin *add_kin(struct family *family, pid_t process, int pidfd,
                           const struct member *parent)
{
    struct ward *ward = pidfd >= 0 ? guardian_add_ward(family->guardian, process) : NULL;
    if (!ward || process_has_ended(pidfd)) {
        if (ward)
            ward->process = 0;
        fd_close(&pidfd);
        return NULL;
    }
    struct kin *kin = NEW(struct kin);
    *kin = (struct kin){process, pidfd, ward, 0, false};
    *APPEND(struct kin *, family->kin, family->kin_count) = kin;
    add_member(family, kin, process, parent);
    return kin;
}

bool family_found(struct family *family, pid_t process)
{
    return add_kin(family, process, process_open(process), NULL) != NULL;
}

static void admit(struct family *family, size_t sorted, pid_t thread)
{
    pid_t process = (pid_t)file_number("\nTgid:", 0, "/proc/%d/status", thread);
    struct kin *kin = find_kin(family, process);
    if (!kin && process > 0) {
        /* The pidfd is taken first, so that the evidence is about the process that it holds. */
        int pidfd = process_open(process);
        pid_t parent = (pid_t)process_stat(process, STAT_PARENT);
        if (family->cgroup->folder ? cgroup_leaf_holds(family->cgroup, thread)
                                   : find_kin(family, parent) != NULL)
            kin = add_kin(family, process, pidfd, find_among(family, sorted, parent));
        else
            fd_close(&pidfd);
    }
    if (kin && thread != process && !(process_stat(thread, STAT_FLAGS) & KERNEL_PLACES_IT))
        add_member(family, kin, thread, find_among(family, sorted, process));
}

static struct pids list_threads(const struct family *family)
{
    struct pids listed = {0};
    if (family->cgroup->folder)
        file_pids(&listed, "%s/cgroup.threads", family->cgroup->folder);
    for (size_t i = 0; !family->cgroup->folder && i < family->kin_count; i++) {
        if (!family->kin[i]->ended) {
            folder_pids(&listed, "/proc/%d/task", family->kin[i]->process);
            process_children(family->kin[i]->process, &listed);
        }
    }
    if (listed.count)
        qsort(listed.items, listed.count, sizeof *listed.items, compare_pids);
    return listed;
}

bool family_scan(struct family *family)
{
    for (size_t i = 0; i < family->kin_count; i++)
        family->kin[i]->ended = family->kin[i]->ended || process_has_ended(family->kin[i]->pidfd);
    struct pids listed = list_threads(family);
    size_t kept = 0;
    for (size_t i = 0; i < family->count; i++) {
        const struct member *member = &family->members[i];
        bool is_listed = listed.count && bsearch(&member->ref.thread, listed.items, listed.count,
                                                 sizeof *listed.items, compare_pids);
        /* One that left the cgroup may be promoted right now, so it stays a member. */
        if (!member->kin->ended && (is_listed || thread_is_ours(&member->ref)))
            family->members[kept++] = *member;
    }
    bool changed = kept != family->count;
    family->count = kept;
    for (size_t i = 0; i < listed.count; i++) {
        if (find_among(family, kept, listed.items[i]) ||
            (i > 0 && listed.items[i] == listed.items[i - 1]))
            continue;
        if (family->count >= family->capacity) {
            family->overflowed = true;
            break;
        }
        admit(family, kept, listed.items[i]);
    }
    free(listed.items);
    if (family->count > kept)
        qsort(family->members, family->count, sizeof *family->members, compare_members);
    return changed || family->count > kept;
}

static void kin_delete(struct kin *kin)
{
    kin->ward->process = 0;
    fd_close(&kin->pidfd);
    free(kin);
}

void family_bury(struct family *family)
{
    size_t kept = 0;
    for (size_t i = 0; i < family->kin_count; i++) {
        if (family->kin[i]->ended && family->kin[i]->bindings == 0)
            kin_delete(family->kin[i]);
        else
            family->kin[kept++] = family->kin[i];
    }
    family->kin_count = kept;
}

void family_signal(const struct family *family, int signal)
{
    for (size_t i = 0; i < family->kin_count; i++)
        process_signal(family->kin[i]->pidfd, signal);
}

void family_make_ordinary(const struct family *family)
{
    for (size_t i = 0; i < family->count; i++)
        if (thread_is_ours(&family->members[i].ref))
            thread_schedule(family->members[i].ref.thread, SCHEDULING_ORDINARY);
}

ns_t family_cpu_time(const struct family *family)
{
    ns_t sum = 0;
    for (size_t i = 0; i < family->kin_count; i++) {
        clockid_t clock = 0;
        if (!process_has_ended(family->kin[i]->pidfd) &&
            clock_getcpuclockid(family->kin[i]->process, &clock) == 0)
            sum += clock_read(clock);
    }
    return sum;
}

void family_free(struct family *family)
{
    for (size_t i = 0; i < family->kin_count; i++)
        kin_delete(family->kin[i]);
    free(family->kin);
    free(family->members);
}
