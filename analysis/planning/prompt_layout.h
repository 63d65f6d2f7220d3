/* Gives each prompt group its CPU. */
#ifndef MPRX_PLANNING_PROMPT_LAYOUT_H
#define MPRX_PLANNING_PROMPT_LAYOUT_H

#include "analysis/planning/request.h"

/* Adds them to `table`, from the last CPU down. */
struct failure prompts_place(const struct system *system, const struct frame *frame,
                             const struct requests *requests, bool packed, struct table *table);

#endif
