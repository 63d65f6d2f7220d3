/* rt-app's JSON, whose times are in microseconds. A thread is imported if each of its loops is
 * work and one timer, or if it has a SCHED_DEADLINE reservation. */
#ifndef MPRX_FORMATS_RT_APP_H
#define MPRX_FORMATS_RT_APP_H

#include "config/formats/assembly.h"
#include "config/tree/node.h"

/* False, with the cause in the assembly's source, if it can't be read. */
bool read_rt_app(struct assembly *assembly, const struct node *root);

#endif
