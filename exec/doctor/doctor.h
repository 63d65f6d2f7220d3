/* Tries what the executive needs, and gives each obstacle its cause and remedy. */
#ifndef MPRX_DOCTOR_DOCTOR_H
#define MPRX_DOCTOR_DOCTOR_H

#include <json.h>

#include "exec/dispatch/histogram.h"
#include "exec/linux/host.h"

enum grade { GRADE_OK, GRADE_WARNING, GRADE_OBSTACLE };

struct examination {
    const struct cpu_list *cpus;
    json_object *checks; /* an array */
    bool blocked;
};

/* `remedy` is left out where the grade is GRADE_OK. */
PRINTF_LIKE(5, 6)
void finding(struct examination *examination, const char *check, enum grade grade,
             const char *remedy, const char *format, ...);

void examine_kernel_threads(struct examination *examination);
void examine_cpus(struct examination *examination);

struct measurement {
    struct histogram wake_up, whole_switch;
};

/* Takes about half a second of the CPU, in pieces. */
bool measure_cpu(uint32_t cpu, struct measurement *measurement);

/* Its field `can_run` gives the exit status. */
json_object *doctor_examine(const struct cpu_list *cpus);
void doctor_print(const json_object *report);

#endif
