#include "exec/cli/planning.h"

#include "analysis/planning/planner.h"
#include "config/formats/write.h"
#include "exec/cli/outcome.h"
#include "exec/report/output/svg.h"
#include "exec/report/plans/plan_json.h"
#include "exec/report/plans/plan_text.h"

bool load_system(const struct options *options, struct system *system, struct trouble *trouble)
{
    struct source source;
    bool loaded = input_load(&options->input, &source, system);
    for (size_t i = 0; loaded && i < source.notes.count; i++)
        out(stderr, "mprx: %s\n", source.notes.items[i]);
    if (!loaded) {
        char *cause = source_error(&source);
        trouble_set(trouble, EXIT_BAD_INPUT, source.remedy, "%s", cause);
        free(cause);
    }
    source_free(&source);
    return loaded;
}

static void draw_table(const struct plan *plan, const char *path, struct trouble *trouble)
{
    char *title = text_format(
        "One frame of %s%s", time_brief(plan->frame.length).text,
        plan->table.prompt_count ? "; prompt programs, drawn last, run at any time" : "");
    struct chart chart = {.title = title, .rows = &plan->cpus, .length = plan->frame.length};
    for (size_t s = 0; s < plan->table.count; s++) {
        const struct slot *slot = &plan->table.slots[s];
        *APPEND(struct bar, chart.bars, chart.count) =
            (struct bar){.row = slot->cpu,
                         .colour = slot->cluster,
                         .style = BAR_SOLID,
                         .start = slot->start,
                         .end = slot->end,
                         .name = plan->clusters[slot->cluster].spec.name};
    }
    for (uint32_t cpu = 0; cpu < plan->cpus.count && plan->frame.usable < plan->frame.length; cpu++)
        *APPEND(struct bar, chart.bars, chart.count) = (struct bar){.row = cpu,
                                                                    .style = BAR_FAINT,
                                                                    .start = plan->frame.usable,
                                                                    .end = plan->frame.length,
                                                                    .name = "housekeeping gap"};
    for (size_t p = 0; p < plan->table.prompt_count; p++) {
        const struct prompt *prompt = &plan->table.prompts[p];
        ns_t start =
            p && prompt[-1].cpu == prompt->cpu
                ? chart.bars[chart.count - 1].end
                : prompt_load(&plan->frame, table_prompts(&plan->table, prompt->cpu)).limit;
        *APPEND(struct bar, chart.bars, chart.count) =
            (struct bar){.row = prompt->cpu,
                         .colour = prompt->cluster,
                         .style = BAR_SOLID,
                         .start = start,
                         .end = start + prompt->budget,
                         .name = plan->clusters[prompt->cluster].spec.name};
    }
    svg_write_chart(path, &chart, trouble);
    free(chart.bars);
    free(title);
}

void command_plan(const struct options *options, struct outcome *outcome)
{
    struct system system;
    if (load_system(options, &system, &outcome->trouble)) {
        struct plan plan;
        plan_make(&system, &plan);
        outcome->result = plan_json(&plan);
        outcome->print = plan_print;
        outcome->status = plan.schedulable ? EXIT_OK : EXIT_NOT_SCHEDULABLE;
        if (options->svg && plan.fits)
            draw_table(&plan, options->svg, &outcome->trouble);
        else if (options->svg)
            out(stderr, "mprx: there is no table to draw\n");
        plan_free(&plan);
    }
    system_free(&system);
}

static void print_system_file(const json_object *result)
{
    out(stdout, "%s", get_text(result, "system_file"));
}

void command_convert(const struct options *options, struct outcome *outcome)
{
    /* This host's CPUs are no part of the file. */
    struct options portable = *options;
    portable.input.host.count = 0;
    struct system system;
    char *text = NULL;
    if (load_system(&portable, &system, &outcome->trouble)) {
        text = system_text(&system);
        if (!text)
            abort();
        outcome->result = json_object_new_object();
        put_text(outcome->result, "system_file", text);
        struct output output;
        if (!options->output) {
            outcome->print = print_system_file;
        } else if (output_open(&output, options->output, &outcome->trouble)) {
            out(output.file, "%s", text);
            output_close(&output, &outcome->trouble);
        }
    }
    free(text);
    system_free(&system);
}
