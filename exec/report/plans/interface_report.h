/* MPR interfaces as JSON, as text and as a plot of bandwidth against the frame. */
#ifndef MPRX_PLANS_INTERFACE_REPORT_H
#define MPRX_PLANS_INTERFACE_REPORT_H

#include "analysis/planning/interface.h"
#include "exec/report/output/json_fields.h"

void interface_put(json_object *object, const struct interface *interface);
/* Leaves out tasks that have no work. */
void timings_put(json_object *object, const char *key, const struct timing *tasks, uint32_t count);

void interfaces_print(const json_object *result);
bool interfaces_plot(const json_object *result, const char *path, struct trouble *trouble);

#endif
