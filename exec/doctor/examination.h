/* The doctor's findings so far. */
#ifndef MPRX_DOCTOR_EXAMINATION_H
#define MPRX_DOCTOR_EXAMINATION_H

#include <json.h>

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

#endif
