#include "exec/linux/sandbox.h"

#include <errno.h>
#include <seccomp.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/uio.h>

#define PRIORITY_ABOVE_FIFO 100

static int drop_privileges(void)
{
    static const cap_value_t dropped[] = {CAP_SYS_NICE, CAP_SYS_RESOURCE};
    for (size_t i = 0; i < COUNT_OF(dropped); i++)
        cap_drop_bound(dropped[i]); /* needs CAP_SETPCAP; no_new_privs covers for it */
    cap_reset_ambient();
    cap_t capabilities = cap_get_proc();
    cap_clear_flag(capabilities, CAP_INHERITABLE);
    cap_set_flag(capabilities, CAP_EFFECTIVE, COUNT_OF(dropped), dropped, CAP_CLEAR);
    cap_set_flag(capabilities, CAP_PERMITTED, COUNT_OF(dropped), dropped, CAP_CLEAR);
    bool done = cap_set_proc(capabilities) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
    int error = done ? 0 : -errno;
    cap_free(capabilities);
    return error;
}

int sandbox_enter(void)
{
    static const struct {
        int call;
        uint32_t action;
    } rules[] = {
        {SCMP_SYS(sched_setscheduler), SCMP_ACT_NOTIFY},
        {SCMP_SYS(sched_setparam), SCMP_ACT_NOTIFY},
        {SCMP_SYS(sched_setattr), SCMP_ACT_NOTIFY},
        {SCMP_SYS(sched_setaffinity), SCMP_ACT_ERRNO(0)},
        {SCMP_SYS(setpriority), SCMP_ACT_ERRNO(0)},
    };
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
    for (size_t i = 0; i < COUNT_OF(rules) && !error; i++)
        error = seccomp_rule_add(filter, rules[i].action, rules[i].call, 0);
    if (!error)
        error = seccomp_load(filter);
    int listener = error ? error : seccomp_notify_fd(filter);
    seccomp_release(filter);
    return listener;
}

/* Leaves `local` alone where the caller's memory is closed to us. */
static void peek(pid_t caller, uint64_t address, struct iovec local)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): the address is another process's. */
    struct iovec remote = {(void *)(uintptr_t)address, local.iov_len};
    process_vm_readv(caller, &local, 1, &remote, 1, 0);
}

bool sandbox_receive(int listener, struct policy_request *request)
{
    struct seccomp_notif call = {0};
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0)
        return false;
    pid_t caller = (pid_t)call.pid;
    pid_t target = (pid_t)call.data.args[0];
    *request = (struct policy_request){call.id, target ? target : caller, {-1, 1}};
    struct scheduling *wanted = &request->wanted;
    struct iovec priority = {&wanted->priority, sizeof wanted->priority};
    if (call.data.nr == seccomp_syscall_resolve_name_arch(call.data.arch, "sched_setparam")) {
        peek(caller, call.data.args[1], priority);
    } else if (call.data.nr == seccomp_syscall_resolve_name_arch(call.data.arch, "sched_setattr")) {
        /* size, policy, flags (two words), nice, priority */
        int32_t attributes[] = {0, SCHED_FIFO, 0, 0, 0, 1};
        peek(caller, call.data.args[1], (struct iovec){attributes, sizeof attributes});
        *wanted = (struct scheduling){attributes[1], attributes[5]};
    } else {
        wanted->policy = (int)call.data.args[1] & ~SCHED_RESET_ON_FORK;
        peek(caller, call.data.args[2], priority);
    }
    if (wanted->policy == SCHED_DEADLINE)
        *wanted = (struct scheduling){SCHED_FIFO, PRIORITY_ABOVE_FIFO};
    else
        wanted->priority = (int)max_i64(1, min_i64(wanted->priority, PRIORITY_ABOVE_FIFO - 1));
    return true;
}

void sandbox_answer(int listener, const struct policy_request *request, int error)
{
    struct seccomp_notif_resp response = {.id = request->id, .error = error};
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &response);
}
