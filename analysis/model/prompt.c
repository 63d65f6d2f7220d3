#include "analysis/model/prompt.h"

/* Looks cost about Πσ/δ a frame and the overdraft δ, so δ = √(Πσ) costs least. The gap can absorb
 * an overdraft of its own length, which is repaid in the next frame. */
ns_t prompt_step(const struct frame *frame)
{
    ns_t step = max_i64(frame->length - frame->usable, frame->length / 64 + 1);
    while (mul_div_down(step, step, frame->length) < frame->switch_cost)
        step += step / 16 + 1;
    return max_i64(step, 2 * frame->switch_cost);
}

/* A look is put off by up to 2σ, so that two never come back to back. */
static ns_t overdraft(const struct frame *frame)
{
    return prompt_step(frame) + 2 * frame->switch_cost;
}

/* One each step, and in each frame the refill and a first one that may come sooner. */
int64_t prompt_looks(const struct frame *frame, ns_t window)
{
    return min_i64(div_up(window, max_i64(1, 2 * frame->switch_cost)),
                   1 + window / prompt_step(frame) + 2 * div_up(window, frame->length));
}

ns_t prompt_demand(const struct frame *frame, const struct prompt *prompt, ns_t window)
{
    return prompt->depth + overdraft(frame) +
           mul_div_up(div_up(window, frame->length), prompt->budget, 1);
}

struct prompt_load prompt_load(const struct frame *frame, struct prompts prompts)
{
    struct prompt_load load = {.limit = frame->usable, .idle = KERNEL_WINDOW};
    if (prompts.count == 0)
        return load;
    load.step = prompt_step(frame);
    ns_t steady = (2 + frame->length / load.step + FREE_WAKE_UPS) * frame->switch_cost;
    ns_t surplus = 0; /* what can be spent once, on top of that */
    for (uint32_t i = 0; i < prompts.count; i++) {
        steady += prompts.items[i].budget;
        surplus += prompts.items[i].depth - prompts.items[i].budget + overdraft(frame);
    }
    load.delay = steady + surplus;
    /* Wherever a window starts, it holds this many whole frames. */
    int64_t frames = max_i64(0, KERNEL_WINDOW / frame->length - 1);
    load.idle = max_i64(0, frames * (frame->length - steady) - surplus);
    if (steady > frame->length)
        load.idle = -1;
    ns_t end = frame->length - frame->switch_cost;
    load.limit = min_i64(frame->usable - steady, end - load.delay);
    ns_t owed = frame_kernel_time(frame);
    if (owed > 0)
        load.limit =
            frames ? min_i64(load.limit, end - steady - div_up(owed + surplus, frames)) : 0;
    load.limit = max_i64(0, load.limit);
    return load;
}
