/* Times a switch as a dispatcher makes it: wake, confine and promote a thread, and let it run. */
#ifndef MPRX_DOCTOR_MEASURE_H
#define MPRX_DOCTOR_MEASURE_H

#include "exec/dispatch/histogram.h"

struct measurement {
    struct histogram wake_up, whole_switch;
};

/* Takes about half a second of the CPU, in pieces. */
bool measure_cpu(uint32_t cpu, struct measurement *measurement);

#endif
