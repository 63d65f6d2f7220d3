#include "config/input.h"

#include "config/load.h"

void input_apply(const struct input *input, struct system *system)
{
    if (system->cpus.count == 0)
        system->cpus = input->host;
    /* More CPUs than there are can be planned for, and are numbered from 0. */
    for (uint16_t id = 0; input->cpu_count > system->cpus.count && id < input->cpu_count; id++)
        system->cpus.ids[id] = id;
    if (input->cpu_count)
        system->cpus.count = input->cpu_count;
    if (input->sets_frame)
        system->frame = input->frame;
    if (input->sets_strategy)
        system->strategy = input->strategy;
    if (input->ideal)
        system->overheads = (struct overheads){0};
}

bool input_load(const struct input *input, struct source *source, struct system *system)
{
    *source = (struct source){.path = input->path,
                              .unit = input->unit,
                              .encoding = input->encoding,
                              .columns = input->columns};
    if (!system_load(source, system))
        return false;
    input_apply(input, system);
    return true;
}
