#include "exec/linux/sandbox.h"

#include <errno.h>
#include <seccomp.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/uio.h>

#define PRIORITY_ABOVE_FIFO 100

static const char *const call_names[] = {
    "sched_setscheduler", "sched_setparam",     "sched_setattr",
    "sched_setaffinity",  "sched_getscheduler", "sched_getparam",
    "sched_getattr",      "sched_getaffinity",  "prlimit64"};

/* The kernel's struct sched_attr, as first defined. */
struct attributes {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice, priority;
    uint64_t runtime, deadline, period;
};

enum { FLAG_RESET_ON_FORK = 1, FLAG_KEEP_POLICY = 8, FLAG_KEEP_PARAMS = 16, FLAGS_KNOWN = 127 };

static int drop_privileges(void)
{
    static const cap_value_t dropped[] = {CAP_SYS_NICE, CAP_SYS_RESOURCE};
    for (size_t i = 0; i < COUNT_OF(dropped); i++)
        cap_drop_bound(dropped[i]); /* needs CAP_SETPCAP; no_new_privs covers for it */
    bool may_lock = cap_get_ambient(CAP_IPC_LOCK) > 0;
    cap_reset_ambient();
    cap_t capabilities = cap_get_proc();
    cap_clear_flag(capabilities, CAP_INHERITABLE);
    cap_set_flag(capabilities, CAP_INHERITABLE, 1, &(cap_value_t){CAP_IPC_LOCK},
                 may_lock ? CAP_SET : CAP_CLEAR);
    cap_set_flag(capabilities, CAP_EFFECTIVE, COUNT_OF(dropped), dropped, CAP_CLEAR);
    cap_set_flag(capabilities, CAP_PERMITTED, COUNT_OF(dropped), dropped, CAP_CLEAR);
    bool done = cap_set_proc(capabilities) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
    int error = done ? 0 : -errno;
    cap_free(capabilities);
    if (may_lock)
        cap_set_ambient(CAP_IPC_LOCK, CAP_SET);
    return error;
}

/* A thread that never asked for real time would be killed by RLIMIT_RTTIME once we promote it. */
static int add_rules(scmp_filter_ctx filter, bool unmodified)
{
    int error = seccomp_rule_add(filter, SCMP_ACT_ERRNO(0), SCMP_SYS(setpriority), 0);
    if (!error)
        error = seccomp_rule_add(filter, SCMP_ACT_ERRNO(0), SCMP_SYS(setrlimit), 1,
                                 SCMP_A0(SCMP_CMP_MASKED_EQ, UINT32_MAX, RLIMIT_RTTIME));
    if (!error)
        error = seccomp_rule_add(filter, SCMP_ACT_NOTIFY, SCMP_SYS(prlimit64), 2,
                                 SCMP_A1(SCMP_CMP_MASKED_EQ, UINT32_MAX, RLIMIT_RTTIME),
                                 SCMP_A2(SCMP_CMP_NE, 0, 0));
    for (enum call call = 0; call < (unmodified ? CALL_PRLIMIT : CALL_GET_SCHEDULER) && !error;
         call++)
        error = seccomp_rule_add(
            filter, call == CALL_SET_AFFINITY && !unmodified ? SCMP_ACT_ERRNO(0) : SCMP_ACT_NOTIFY,
            seccomp_syscall_resolve_name(call_names[call]), 0);
    return error;
}

int sandbox_enter(bool unmodified)
{
    int error = drop_privileges();
    scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ALLOW);
    if (!filter)
        return -ENOMEM;
    if (seccomp_arch_native() == SCMP_ARCH_X86_64)
        seccomp_arch_add(filter, SCMP_ARCH_X86);
    if (seccomp_arch_native() == SCMP_ARCH_AARCH64)
        seccomp_arch_add(filter, SCMP_ARCH_ARM);
    seccomp_attr_set(filter, SCMP_FLTATR_API_SYSRAWRC, 1);
    /* Older kernels otherwise turn on a speculation barrier that slows the workload. */
    seccomp_attr_set(filter, SCMP_FLTATR_CTL_SSB, 1);
    if (!error)
        error = add_rules(filter, unmodified);
    if (!error)
        error = seccomp_load(filter);
    int listener = error ? error : seccomp_notify_fd(filter);
    seccomp_release(filter);
    return listener;
}

int wish_priority(const struct wish *wish)
{
    return wish->policy == SCHED_DEADLINE ? PRIORITY_ABOVE_FIFO : wish->priority;
}

bool sandbox_receive(int listener, struct sandbox_request *request)
{
    *request = (struct sandbox_request){.listener = listener};
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &request->raw) != 0)
        return false;
    const struct seccomp_data *data = &request->raw.data;
    while (request->call < CALL_PRLIMIT &&
           data->nr != seccomp_syscall_resolve_name_arch(data->arch, call_names[request->call]))
        request->call++;
    request->target = (pid_t)data->args[0] ? (pid_t)data->args[0] : (pid_t)request->raw.pid;
    return true;
}

/* Copies to or from the memory that an argument points to. -EPERM where that is closed to us. */
static int copy(const struct sandbox_request *request, size_t argument, struct iovec local,
                bool out)
{
    uint64_t address = request->raw.data.args[argument];
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the address is another process's. */
    struct iovec remote = {(void *)(uintptr_t)address, local.iov_len};
    /* While the call is still waiting, the id is still the caller's. */
    if (ioctl(request->listener, SECCOMP_IOCTL_NOTIF_ID_VALID, &request->raw.id) != 0)
        return -ESRCH;
    ssize_t copied = (out ? process_vm_writev : process_vm_readv)((pid_t)request->raw.pid, &local,
                                                                  1, &remote, 1, 0);
    return copied == (ssize_t)local.iov_len ? 0 : copied < 0 && errno != EFAULT ? -EPERM : -EFAULT;
}

static bool is_valid(const struct wish *wish)
{
    if (wish->policy == SCHED_FIFO || wish->policy == SCHED_RR)
        return wish->priority >= 1 && wish->priority < PRIORITY_ABOVE_FIFO;
    if (wish->policy == SCHED_DEADLINE)
        return wish->priority == 0 && wish->runtime >= 1024 && wish->runtime <= wish->deadline &&
               wish->deadline <= wish->period;
    return wish->priority == 0 && (wish->policy == SCHED_OTHER || wish->policy == SCHED_BATCH ||
                                   wish->policy == SCHED_IDLE);
}

/* Where the caller's memory is closed to us, it is taken to want the lowest priority. */
static int read_priority(const struct sandbox_request *request, size_t argument, struct wish *wish)
{
    wish->runtime = wish->deadline = wish->period = 0;
    wish->priority = wish->policy == SCHED_FIFO || wish->policy == SCHED_RR;
    int error =
        request->raw.data.args[argument]
            ? copy(request, argument, (struct iovec){&wish->priority, sizeof wish->priority}, false)
            : -EINVAL;
    return error == -EPERM ? 0 : error;
}

static int read_attributes(const struct sandbox_request *request, struct wish *wish)
{
    struct attributes given = {.policy = SCHED_FIFO, .priority = 1};
    const uint64_t *arguments = (const uint64_t *)request->raw.data.args;
    int error = arguments[1] && !(uint32_t)arguments[2]
                    ? copy(request, 1, (struct iovec){&given, sizeof given}, false)
                    : -EINVAL;
    if (error && error != -EPERM)
        return error;
    if (given.size && given.size < sizeof given)
        return -E2BIG;
    wish->reset_on_fork = given.flags & FLAG_RESET_ON_FORK;
    wish->policy = given.flags & FLAG_KEEP_POLICY ? wish->policy : (int)given.policy;
    if (!(given.flags & FLAG_KEEP_PARAMS)) {
        wish->priority = given.priority;
        wish->nice = (int32_t)max_i64(-20, min_i64(given.nice, 19));
        wish->runtime = given.runtime;
        wish->deadline = given.deadline;
        wish->period = given.period ? given.period : given.deadline;
    }
    return given.flags > FLAGS_KNOWN ? -EINVAL : 0;
}

static size_t mask_bytes(const struct sandbox_request *request)
{
    return (size_t)min_i64((uint32_t)request->raw.data.args[1], sizeof(cpu_set_t));
}

static int64_t change(const struct sandbox_request *request, struct wish *wish,
                      const cpu_set_t *allowed)
{
    struct wish next = *wish;
    int error = 0;
    if (request->call == CALL_SET_SCHEDULER) {
        next.policy = (int)request->raw.data.args[1] & ~SCHED_RESET_ON_FORK;
        next.reset_on_fork = request->raw.data.args[1] & SCHED_RESET_ON_FORK;
        error = read_priority(request, 2, &next);
    } else if (request->call == CALL_SET_PARAM) {
        error = read_priority(request, 1, &next);
    } else if (request->call == CALL_SET_ATTR) {
        error = read_attributes(request, &next);
    } else {
        CPU_ZERO(&next.cpus);
        error = copy(request, 2, (struct iovec){&next.cpus, mask_bytes(request)}, false);
        if (error == -EPERM)
            return 0;
        CPU_AND(&next.cpus, &next.cpus, allowed);
    }
    if (!error && (!is_valid(&next) || CPU_COUNT(&next.cpus) == 0))
        error = -EINVAL;
    if (!error)
        *wish = next;
    return error;
}

/* The kernel checks the other arguments, and gives its own answer where the memory is closed to us.
 */
static int64_t tell(const struct sandbox_request *request, struct wish *wish)
{
    const uint64_t *arguments = (const uint64_t *)request->raw.data.args;
    struct attributes attributes = {.size = sizeof attributes,
                                    .policy = (uint32_t)wish->policy,
                                    .flags = wish->reset_on_fork,
                                    .nice = wish->nice,
                                    .priority = wish->priority,
                                    .runtime = wish->runtime,
                                    .deadline = wish->deadline,
                                    .period = wish->period};
    cpu_set_t actual;
    if (request->call == CALL_GET_SCHEDULER)
        return wish->policy | (wish->reset_on_fork ? SCHED_RESET_ON_FORK : 0);
    if (request->call == CALL_GET_PARAM)
        return copy(request, 1, (struct iovec){&wish->priority, sizeof wish->priority}, true)
                   ? SANDBOX_PASS
                   : 0;
    if (request->call == CALL_GET_ATTR)
        return (uint32_t)arguments[2] < sizeof attributes || (uint32_t)arguments[3] ||
                       copy(request, 1, (struct iovec){&attributes, sizeof attributes}, true)
                   ? SANDBOX_PASS
                   : 0;
    size_t bytes = mask_bytes(request);
    return sched_getaffinity(0, bytes, &actual) ||
                   copy(request, 2, (struct iovec){&wish->cpus, bytes}, true)
               ? SANDBOX_PASS
               : (int64_t)bytes;
}

int64_t sandbox_perform(const struct sandbox_request *request, struct wish *wish,
                        const cpu_set_t *allowed)
{
    uint64_t unlimited[] = {UINT64_MAX, UINT64_MAX};
    if (request->call != CALL_PRLIMIT)
        return request_changes(request) ? change(request, wish, allowed) : tell(request, wish);
    return request->raw.data.args[3] &&
                   copy(request, 3, (struct iovec){unlimited, sizeof unlimited}, true) == -EFAULT
               ? -EFAULT
               : 0;
}

int64_t sandbox_refuse(const struct sandbox_request *request)
{
    if (!request_changes(request) && request->call != CALL_PRLIMIT)
        return SANDBOX_PASS;
    if (request->target < 0 && request->call < CALL_SET_AFFINITY)
        return -EINVAL;
    return request->target < 0 || sched_getscheduler(request->target) < 0 ? -ESRCH : -EPERM;
}

void sandbox_answer(const struct sandbox_request *request, int64_t result)
{
    struct seccomp_notif_resp response = {.id = request->raw.id};
    if (result == SANDBOX_PASS)
        response.flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
    else if (result < 0)
        response.error = (int32_t)result;
    else
        response.val = result;
    ioctl(request->listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
}
