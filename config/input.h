/* A file together with the command line's say in it. */
#ifndef MPRX_CONFIG_INPUT_H
#define MPRX_CONFIG_INPUT_H

#include "config/text/source.h"

struct input {
    const char *path, *unit, *encoding;
    struct mappings columns;
    struct cpu_list host; /* the CPUs to use where the file names none */
    uint32_t cpu_count;   /* 0 for all */
    bool sets_frame, sets_strategy, ideal;
    ns_t frame;
    enum strategy strategy;
};

void input_apply(const struct input *input, struct system *system);
/* The caller frees `source` and `system`, whatever the result. */
bool input_load(const struct input *input, struct source *source, struct system *system);

#endif
