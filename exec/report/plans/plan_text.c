#include "exec/report/plans/plan_text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "config/text/quantity.h"
#include "exec/report/output/grid.h"
#include "exec/report/output/json_fields.h"

#define DRAWING_WIDTH 64
#define TASKS_LISTED 5

char cluster_letter(size_t index)
{
    static const char letters[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    return letters[index % (sizeof letters - 1)];
}

static size_t column_at(ns_t time, ns_t frame)
{
    return (size_t)min_i64(DRAWING_WIDTH, max_i64(0, (time * DRAWING_WIDTH + frame / 2) / frame));
}

void plan_print_table(const json_object *plan)
{
    ns_t frame = max_i64(1, get_int(plan, "frame_ns"));
    size_t gap_from = column_at(frame - get_int(plan, "gap_ns"), frame);
    printf("  %-8s 0%*s\n", "", DRAWING_WIDTH + 1, time_brief(frame).text);
    size_t next = 0;
    for (size_t c = 0; c < get_length(plan, "cpus"); c++) {
        int64_t cpu = json_object_get_int64(get_item(plan, "cpus", c));
        char row[DRAWING_WIDTH + 1] = {0};
        memset(row, '.', gap_from);
        memset(row + gap_from, '~', DRAWING_WIDTH - gap_from);
        /* A slot narrower than a column still gets one. */
        size_t column = 0;
        for (const json_object *slot;
             (slot = get_item(plan, "slots", next)) && get_int(slot, "cpu") == cpu; next++) {
            size_t start = column_at(get_int(slot, "start_ns"), frame);
            column = start > column ? start : column;
            size_t end = column_at(get_int(slot, "end_ns"), frame);
            for (end = end > column ? end : column + 1; column < end && column < DRAWING_WIDTH;)
                row[column++] = cluster_letter((size_t)get_int(slot, "cluster_index"));
        }
        printf("  CPU %-4" PRId64 " |%s|\n", cpu, row);
    }
    printf("  %-8s  . free%s\n", "", get_int(plan, "gap_ns") ? "   ~ housekeeping gap" : "");
}

static void print_clusters(const json_object *plan)
{
    struct grid grid = {"lllrrrrl", {0}};
    grid_add(&grid, "\tcluster\tscheduler\tbudget\tshare\tload\tconcurrency\ttasks");
    for (size_t c = 0; c < get_length(plan, "clusters"); c++) {
        const json_object *cluster = get_item(plan, "clusters", c);
        size_t count = get_length(cluster, "tasks");
        char *tasks = text_copy(count ? "" : "(a reserve)");
        for (size_t i = 0; i < count && i < TASKS_LISTED; i++)
            text_append(&tasks, "%s%s", i ? ", " : "",
                        json_object_get_string(get_item(cluster, "tasks", i)));
        if (count > TASKS_LISTED)
            text_append(&tasks, " and %zu more", count - TASKS_LISTED);
        ns_t budget = get_int(cluster, "budget_ns");
        grid_add(&grid, "%c\t%s\t%s%s\t%s\t%.1f%%\t%.1f%%\t%" PRId64 "\t%s", cluster_letter(c),
                 get_text(cluster, "name"), get_text(cluster, "scheduler"),
                 get_bool(plan, "fits") && !get_bool(cluster, "proved") ? " (unproved)" : "",
                 time_brief(budget).text, 100.0 * (double)budget / get_real(plan, "frame_ns"),
                 100 * get_real(cluster, "utilisation"), get_int(cluster, "concurrency"), tasks);
        free(tasks);
    }
    grid_print(&grid);
}

void plan_print(const json_object *plan)
{
    size_t cpus = get_length(plan, "cpus");
    const char *plural = cpus == 1 ? "" : "s";
    if (get_bool(plan, "schedulable"))
        printf("Schedulable on %zu CPU%s, with a frame of %s.\n", cpus, plural,
               time_brief(get_int(plan, "frame_ns")).text);
    else
        printf("Not schedulable on %zu CPU%s: %s.\nTo make it fit: %s.\n", cpus, plural,
               get_text(plan, "reason"), get_text(plan, "remedy"));
    if (get_length(plan, "clusters")) {
        putchar('\n');
        print_clusters(plan);
    }
    if (get_bool(plan, "fits")) {
        putchar('\n');
        plan_print_table(plan);
        printf("\nHeadroom: %.1f%% of a CPU. ",
               100 * get_real(plan, "headroom_ns") / get_real(plan, "frame_ns"));
        if (get_int(plan, "switch_ns") || get_int(plan, "gap_ns"))
            printf("Counted: %s a switch, and a gap of %s a frame on each CPU.\n",
                   time_brief(get_int(plan, "switch_ns")).text,
                   time_brief(get_int(plan, "gap_ns")).text);
        else
            printf("No overheads are counted.\n");
    }
    if (get_field(plan, "preemptions_per_frame_max"))
        printf("VC-IDT: at most %" PRId64 " preemptions a frame.\n",
               get_int(plan, "preemptions_per_frame_max"));
    if (get_field(plan, "claimed_utilisation_bound"))
        printf(
            "US-EDF: the paper claims a utilisation bound of %.3f, and this system has %.3f. The "
            "claim is no guarantee; the test alone decided.\n",
            get_real(plan, "claimed_utilisation_bound"), get_real(plan, "utilisation"));
}
