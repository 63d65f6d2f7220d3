#include "exec/report/plans/interface_report.h"

#include <inttypes.h>

#include "config/text/quantity.h"
#include "exec/report/output/grid.h"
#include "exec/report/output/svg.h"

void interface_put(json_object *object, const struct interface *interface)
{
    put_bool(object, "feasible", interface->lanes > 0);
    put_int(object, "frame_ns", interface->frame);
    if (interface->lanes == 0)
        return;
    put_int(object, "budget_ns", interface->budget);
    put_int(object, "concurrency", interface->lanes);
    put_real(object, "bandwidth", (double)interface->budget / (double)interface->frame);
    if (interface->horizon != NS_NEVER)
        put_int(object, "horizon_ns", interface->horizon);
}

void timings_put(json_object *object, const char *key, const struct timing *tasks, uint32_t count)
{
    json_object *list = put_array(object, key);
    for (uint32_t i = 0; i < count; i++) {
        if (tasks[i].wcet == 0)
            continue;
        json_object *task = push_object(list);
        put_int(task, "period_ns", tasks[i].period);
        put_int(task, "wcet_ns", tasks[i].wcet);
        put_int(task, "deadline_ns", tasks[i].deadline);
    }
}

/* A cluster has a sweep, or else is its own only point. */
static const json_object *point_of(const json_object *cluster, size_t index)
{
    return get_field(cluster, "sweep") ? get_item(cluster, "sweep", index) : index ? NULL : cluster;
}

static void add_rows(struct grid *grid, const char *name, const json_object *cluster)
{
    const json_object *point = NULL;
    for (size_t i = 0; (point = point_of(cluster, i)) != NULL; i++) {
        grid_add(grid, "%s\t%s", i ? "" : name, time_brief(get_int(point, "frame_ns")).text);
        if (get_bool(point, "feasible"))
            grid_add(grid, "%s\t%" PRId64 "\t%.4f\t%s",
                     time_brief(get_int(point, "budget_ns")).text, get_int(point, "concurrency"),
                     get_real(point, "bandwidth"),
                     get_field(point, "horizon_ns") ? time_brief(get_int(point, "horizon_ns")).text
                                                    : "-");
        else
            grid_add(grid, "none\t-\t-\t-");
    }
}

static void add_tasks(struct grid *grid, const json_object *object, const char *key)
{
    char *text = text_copy("");
    for (size_t i = 0; i < get_length(object, key); i++) {
        const json_object *task = get_item(object, key, i);
        text_append(&text, "%s(%.6g, %.6g, %.6g)", i ? " " : "", get_real(task, "period_ns") / 1e6,
                    get_real(task, "wcet_ns") / 1e6, get_real(task, "deadline_ns") / 1e6);
    }
    grid_add(grid, "%s", text);
    free(text);
}

static void print_transformations(const json_object *result, const json_object *root)
{
    struct grid grid = {.alignment = "lll"};
    puts("\nAs periodic tasks (T, C, D), in ms:\n");
    grid_add(&grid, "cluster\tDefinition 2\tDefinition 3");
    for (size_t c = 0; c < get_length(result, "clusters"); c++) {
        const json_object *cluster = get_item(result, "clusters", c);
        grid_add(&grid, "%s", get_text(cluster, "name"));
        add_tasks(&grid, cluster, "even_tasks");
        add_tasks(&grid, cluster, "packed_tasks");
    }
    grid_print(&grid);
    puts("\nThe root schedules Definition 2's tasks, rounded up to whole ticks, by gEDF:\n");
    grid.alignment = "l";
    add_tasks(&grid, root, "tasks");
    grid_print(&grid);
    if (get_int(root, "cpus"))
        printf("\nThey pass the test on %" PRId64 " whole CPUs, and on no fewer.\n",
               get_int(root, "cpus"));
    else
        puts("\nThey pass the test on no number of whole CPUs.");
}

void interfaces_print(const json_object *result)
{
    printf("Interfaces without overheads: %s supply, %s test, tick of %s.\n%s\n",
           get_text(result, "supply"), get_text(result, "test"),
           time_brief(get_int(result, "tick_ns")).text,
           get_bool(result, "unsound")
               ? "The printed test is UNSOUND: it accepts sets that miss deadlines.\n"
               : "");
    struct grid grid = {.alignment = "lrrrrr"};
    grid_add(&grid, "cluster\tframe\tbudget\tconcurrency\tbandwidth\thorizon");
    for (size_t c = 0; c < get_length(result, "clusters"); c++)
        add_rows(&grid, get_text(get_item(result, "clusters", c), "name"),
                 get_item(result, "clusters", c));
    const json_object *root = get_field(result, "root");
    if (root)
        add_rows(&grid, "(root)", root);
    grid_print(&grid);
    if (root)
        print_transformations(result, root);
}

bool interfaces_plot(const json_object *result, const char *path, struct trouble *trouble)
{
    size_t count = get_length(result, "clusters");
    struct series *all = NEW_ARRAY(struct series, count);
    for (size_t c = 0; c < count; c++) {
        const json_object *cluster = get_item(result, "clusters", c);
        const json_object *point = NULL;
        all[c].name = get_text(cluster, "name");
        for (size_t i = 0; (point = point_of(cluster, i)) != NULL; i++)
            if (get_bool(point, "feasible"))
                *APPEND(struct point, all[c].points, all[c].count) = (struct point){
                    .x = get_int(point, "frame_ns"), .y = get_real(point, "bandwidth")};
    }
    char *title = text_format("Bandwidth in CPUs against the frame (%s supply, %s test%s)",
                              get_text(result, "supply"), get_text(result, "test"),
                              get_bool(result, "unsound") ? ", unsound" : "");
    bool written = svg_write_plot(path, title, all, count, trouble);
    for (size_t c = 0; c < count; c++)
        free(all[c].points);
    free(all);
    free(title);
    return written;
}
