/* What can make a CPU slower or later than the plan assumes. */
#ifndef MPRX_DOCTOR_CPUS_H
#define MPRX_DOCTOR_CPUS_H

#include "exec/doctor/examination.h"

void examine_cpus(struct examination *examination);

#endif
