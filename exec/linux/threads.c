#include "exec/linux/threads.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static int outcome(long result)
{
    return result < 0 ? -errno : 0;
}

bool thread_is_ours(const struct thread_ref *ref)
{
    /* The process is checked last: if it is ours now, it was when it had the thread. */
    return (ref->thread == ref->process || thread_signal(ref, 0) != -ESRCH) &&
           ((ref->unreaped && *ref->unreaped) || process_signal(ref->pidfd, 0) != -ESRCH);
}

int thread_schedule(pid_t thread, struct scheduling scheduling)
{
    struct sched_param parameters = {.sched_priority = scheduling.priority};
    return outcome(
        sched_setscheduler(thread, scheduling.policy | SCHED_RESET_ON_FORK, &parameters));
}

int thread_confine(pid_t thread, const cpu_set_t *cpus)
{
    return outcome(sched_setaffinity(thread, sizeof *cpus, cpus));
}

int thread_pin(pid_t thread, uint32_t cpu)
{
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    return thread_confine(thread, &cpus);
}

int thread_signal(const struct thread_ref *ref, int signal)
{
    return outcome(tgkill(ref->process, ref->thread, signal));
}

int thread_clock_open(const struct thread_ref *ref)
{
    char path[64];
    (void)snprintf(path, sizeof path, "/proc/%d/task/%d/schedstat", ref->process, ref->thread);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    /* The kernel allocates its buffer at the first read. */
    thread_clock_read(fd);
    return fd;
}

ns_t thread_clock_read(int fd)
{
    char text[72] = {0};
    return pread(fd, text, sizeof text - 1, 0) > 0 ? strtoll(text, NULL, 10) : -1;
}

void mutex_init(pthread_mutex_t *mutex)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(mutex, &attributes);
    pthread_mutexattr_destroy(&attributes);
}

bool cpu_set_is_within(const cpu_set_t *part, const cpu_set_t *whole)
{
    cpu_set_t both;
    CPU_AND(&both, part, whole);
    return CPU_EQUAL(&both, part);
}

bool thread_settle(uint32_t cpu, enum priority priority, const char *role)
{
    char name[16];
    (void)snprintf(name, sizeof name, "mprx/%u%s", cpu % CPUS_MAX, role);
    pthread_setname_np(pthread_self(), name);
    return thread_pin(0, cpu) == 0 &&
           thread_schedule(0, (struct scheduling){SCHED_FIFO, (int)priority}) == 0;
}

int process_open(pid_t process)
{
    return (int)syscall(SYS_pidfd_open, process, 0);
}

int process_signal(int pidfd, int signal)
{
    return outcome(syscall(SYS_pidfd_send_signal, pidfd, signal, NULL, 0));
}

bool process_has_ended(int pidfd)
{
    return poll(&(struct pollfd){.fd = pidfd, .events = POLLIN}, 1, 0) > 0;
}

pid_t child_ended(void)
{
    siginfo_t child = {0};
    return waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) == 0 ? child.si_pid : 0;
}

cpu_set_t cpu_set_of(const struct cpu_list *cpus)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    for (uint32_t i = 0; i < cpus->count; i++)
        CPU_SET(cpus->ids[i], &set);
    return set;
}

int thread_start(pthread_t *thread, void *(*body)(void *), void *argument, size_t stack)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    int error =
        pthread_attr_setstacksize(&attributes, (size_t)max_i64((int64_t)stack, PTHREAD_STACK_MIN));
    if (!error)
        error = pthread_create(thread, &attributes, body, argument);
    pthread_attr_destroy(&attributes);
    return -error;
}
