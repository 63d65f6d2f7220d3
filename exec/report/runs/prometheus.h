/* A supervisor's status in Prometheus's text format. */
#ifndef MPRX_RUNS_PROMETHEUS_H
#define MPRX_RUNS_PROMETHEUS_H

#include <json.h>

void summary_print_prometheus(const json_object *summary);

#endif
