/* The launcher's side of a launch. It runs in the new process, before the workload does. */
#ifndef MPRX_LAUNCH_LAUNCHER_H
#define MPRX_LAUNCH_LAUNCHER_H

_Noreturn void launcher_main(int argc, char **argv);

#endif
