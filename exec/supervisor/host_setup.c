/* Everything that the supervisor takes from the host before any workload starts. */
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>

#include "exec/linux/host.h"
#include "exec/supervisor/supervisor.h"

/* Long enough for the guardian of a supervisor that was just killed to finish. */
#define CLAIM_PATIENCE (1500 * NS_PER_MS)
#define WARNING(name) ((struct log_entry){LOG_WARNING, .event = (name)})

/* If the kernel had to take its share by force, it would take it from any cluster, in one piece. */
bool leaves_kernel_its_share(const struct plan *plan, struct trouble *trouble)
{
    struct kernel_share kernel = host_kernel_share(&plan->cpus);
    ns_t *busy = NEW_ARRAY(ns_t, plan->cpus.count);
    ns_t most = 0;
    for (size_t i = 0; i < plan->table.count; i++) {
        const struct slot *slot = &plan->table.slots[i];
        most = max_i64(most, busy[slot->cpu] += slot->end - slot->start);
    }
    free(busy);
    ns_t frame = plan->frame.length;
    ns_t worst = kernel.period / frame * most + min_i64(most, kernel.period % frame);
    if (!kernel.mechanism || mul_div_up(worst, PPM_ONE, kernel.period) <= PPM_ONE - kernel.share)
        return true;
    char *remedy =
        text_format("set `overheads: {housekeeping: %s}` or more, with a frame that "
                    "divides %s or is much shorter",
                    share_exact(kernel.share + PPM_ONE / 100).text, time_brief(kernel.period).text);
    trouble_set(trouble, EXIT_HOST, remedy,
                "%s keeps %s of each %s from real-time threads, and this table leaves a CPU less",
                kernel.mechanism, share_exact(kernel.share).text, time_brief(kernel.period).text);
    free(remedy);
    return false;
}

static void warn(struct trouble *trouble, const char *event)
{
    log_write(WARNING(event), "%s; %s", trouble->cause, trouble->remedy);
    trouble_free(trouble);
}

static bool claim_cpus(struct supervisor *supervisor)
{
    ns_t limit = clock_now() + CLAIM_PATIENCE;
    for (uint32_t i = 0; i < supervisor->cpus.count; i++) {
        uint32_t cpu = supervisor->cpus.ids[i];
        while ((supervisor->claims[i] = host_claim_cpu(cpu)) < 0) {
            if (clock_now() > limit)
                return trouble_set(&supervisor->trouble, EXIT_HOST,
                                   "stop it with `mprx stop`, or give each system its own `cpus`",
                                   "another supervisor is already running on CPU %u", cpu);
            clock_sleep_until(clock_now() + 10 * NS_PER_MS);
        }
    }
    return true;
}

static void take_signals(struct supervisor *supervisor)
{
    static const int taken[] = {SIGINT, SIGTERM, SIGQUIT, SIGHUP, SIGCHLD};
    /* Ctrl-Z would stop the dispatchers and leave the workloads as they were. */
    static const int ignored[] = {SIGPIPE, SIGTSTP, SIGTTOU, SIGXFSZ};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(taken); i++) {
        struct sigaction action;
        /* Under nohup, a hang-up stays ignored. */
        if (taken[i] != SIGHUP ||
            (sigaction(SIGHUP, NULL, &action) == 0 && action.sa_handler != SIG_IGN))
            sigaddset(&set, taken[i]);
    }
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    for (size_t i = 0; i < COUNT_OF(ignored); i++)
        sigaction(ignored[i], &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = SIG_DFL, .sa_flags = SA_NOCLDSTOP}, NULL);
    supervisor->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

/* The kernel drops the request when the descriptor closes, however we end. */
static bool limit_idle_latency(struct supervisor *supervisor)
{
    if (supervisor->idle_latency == NS_NEVER)
        return true;
    int32_t microseconds = (int32_t)min_i64(supervisor->idle_latency / NS_PER_US, INT32_MAX);
    supervisor->idle_latency_fd = open("/dev/cpu_dma_latency", O_WRONLY | O_CLOEXEC);
    return (supervisor->idle_latency_fd >= 0 &&
            write(supervisor->idle_latency_fd, &microseconds, sizeof microseconds) > 0) ||
           trouble_set(&supervisor->trouble, EXIT_HOST,
                       "let this user write to it, or remove `idle_latency`",
                       "can't use /dev/cpu_dma_latency: %s", strerror(errno));
}

static void prepare_process(struct supervisor *supervisor)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    supervisor->around.settings.files_limit = (int64_t)files.rlim_cur;
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    /* The control thread runs in what the table leaves, ahead of other ordinary threads. */
    thread_schedule(0, SCHEDULING_ORDINARY);
    setpriority(PRIO_PROCESS, (id_t)gettid(), -20);
    mallopt(M_ARENA_MAX, 1);
    struct trouble unlocked = {0};
    if (host_can_lock_memory(&unlocked) && mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
        trouble_set(&unlocked, EXIT_HOST, "free some memory", "memory can't be locked: %s",
                    strerror(errno));
    if (unlocked.cause)
        warn(&unlocked, "memory");
}

bool host_setup(struct supervisor *supervisor, const struct plan *plan)
{
    struct trouble *trouble = &supervisor->trouble;
    supervisor->signals = supervisor->idle_latency_fd = supervisor->cgroups.lock = -1;
    for (uint32_t i = 0; i < supervisor->cpus.count; i++)
        supervisor->claims[i] = -1;
    if (!host_grants_real_time(&plan->cpus, trouble))
        return false;
    bool ideal = supervisor->options.input->ideal;
    if (ideal)
        log_write(WARNING("ideal"), "--ideal counts no overheads, so its proof doesn't hold live");
    if (!leaves_kernel_its_share(plan, trouble)) {
        if (!ideal && !supervisor->options.unproven)
            return false;
        warn(trouble, "throttling");
    }
    if (!claim_cpus(supervisor))
        return false;
    take_signals(supervisor);
    cgroup_tree_open(&supervisor->cgroups);
    if (!supervisor->cgroups.folder)
        log_write(WARNING("cgroups"),
                  "no cgroup can be made (%s), so processes are followed by descent: one that is "
                  "orphaned before it is seen stays at ordinary priority",
                  strerror(supervisor->cgroups.error));
    if (!guardian_start(&supervisor->guardian, &supervisor->cgroups, plan->cpus.count, trouble))
        return false;
    prepare_process(supervisor);
    return limit_idle_latency(supervisor);
}

void host_restore(struct supervisor *supervisor)
{
    cgroup_tree_close(&supervisor->cgroups);
    guardian_stop(&supervisor->guardian);
    fd_close(&supervisor->idle_latency_fd);
    fd_close(&supervisor->signals);
    for (uint32_t i = 0; i < supervisor->cpus.count; i++)
        fd_close(&supervisor->claims[i]);
    munlockall();
}
