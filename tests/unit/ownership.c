/* When a thread counts as ours, on a child process that ends by itself. */
#include <sys/wait.h>

#include "exec/linux/threads.h"
#include "tests/support/testing.h"

TEST(a_child_is_ours_until_it_is_reaped)
{
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    _Atomic bool unreaped = true;
    struct thread_ref vouched = {
        .process = child, .thread = child, .pidfd = process_open(child), .unreaped = &unreaped};
    struct thread_ref plain = {.process = child, .thread = child, .pidfd = vouched.pidfd};
    struct thread_ref stranger = vouched;
    stranger.thread = getpid();
    bool has_pidfds = vouched.pidfd >= 0;
    assert_int_equal(waitid(P_PID, (id_t)child, &(siginfo_t){0}, WEXITED | WNOWAIT), 0);
    assert_int_equal(child_ended(), child);
    assert_true(thread_is_ours(&vouched));
    assert_true(thread_is_ours(&plain));
    assert_false(thread_is_ours(&stranger));
    unreaped = false;
    assert_int_equal(waitpid(child, NULL, WNOHANG), child);
    assert_int_equal(child_ended(), 0);
    if (!has_pidfds)
        skip();
    assert_false(thread_is_ours(&vouched));
    assert_false(thread_is_ours(&plain));
    close(vouched.pidfd);
}

RUN_TESTS(cmocka_unit_test(a_child_is_ours_until_it_is_reaped))
