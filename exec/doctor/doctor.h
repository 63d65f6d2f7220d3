/* Tries what the executive needs, and gives each obstacle its cause and remedy. */
#ifndef MPRX_DOCTOR_DOCTOR_H
#define MPRX_DOCTOR_DOCTOR_H

#include <json.h>

#include "exec/linux/host.h"

/* Its field `can_run` gives the exit status. */
json_object *doctor_examine(const struct cpu_list *cpus);
void doctor_print(const json_object *report);

#endif
