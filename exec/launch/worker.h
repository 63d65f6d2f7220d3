/* A cluster's built-in workers: one thread a task, each spinning through libmprx's calls. */
#ifndef MPRX_LAUNCH_WORKER_H
#define MPRX_LAUNCH_WORKER_H

_Noreturn void worker_main(void);

#endif
