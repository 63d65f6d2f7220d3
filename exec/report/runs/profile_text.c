#include "exec/report/runs/profile_text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "config/text/quantity.h"
#include "exec/report/output/grid.h"
#include "exec/report/output/json_fields.h"

static struct label time_of(const json_object *object, const char *key)
{
    return time_brief(get_int(object, key));
}

static bool is_background(const json_object *thread)
{
    return strcmp(get_text(thread, "kind"), "background") == 0;
}

/* Each line starts with `prefix`. */
static void append_caveats(char **text, const json_object *profile, const char *prefix)
{
    text_append(text,
                "%sEach wcet is the longest job seen plus %.4g%%. It is an estimate, not a "
                "bound:\n%sprofile under the heaviest load, on the host that will run it.\n",
                prefix, 100 * get_real(profile, "margin"), prefix);
    if (get_int(profile, "records_lost"))
        text_append(text,
                    "%sThe kernel lost %" PRId64
                    " records, so a longer job may have gone unseen. Profile it with less load.\n",
                    prefix, get_int(profile, "records_lost"));
    if (get_int(profile, "held_back"))
        text_append(text,
                    "%sIt took a whole CPU at real-time priority, and was made ordinary for a "
                    "moment %" PRId64 " times.\n",
                    prefix, get_int(profile, "held_back"));
    for (size_t i = 0; i < get_length(profile, "threads"); i++) {
        const json_object *thread = get_item(profile, "threads", i);
        if (is_background(thread) && get_int(thread, "priority"))
            text_append(text,
                        "%s'%s' asks for priority %" PRId64 ", but its %" PRId64
                        " wake-ups are too few or too long to judge by. Profile it for longer, or "
                        "declare it by hand.\n",
                        prefix, get_text(thread, "name"), get_int(thread, "priority"),
                        get_int(thread, "wake_ups"));
    }
}

static void append_evidence(char **text, const json_object *profile, const char *name)
{
    for (size_t i = 0; i < get_length(profile, "threads"); i++) {
        const json_object *thread = get_item(profile, "threads", i);
        if (is_background(thread) || strcmp(get_text(thread, "name"), name) != 0)
            continue;
        text_append(text, "  # %" PRId64 " jobs: median %s, p99 %s, longest %s",
                    get_int(thread, "jobs"), time_of(thread, "median_ns").text,
                    time_of(thread, "p99_ns").text, time_of(thread, "longest_ns").text);
        if (get_int(thread, "fell_behind"))
            text_append(text,
                        "; it fell behind %" PRId64 " times, and those jobs count by their mean",
                        get_int(thread, "fell_behind"));
        if (get_int(thread, "stalled_ns"))
            text_append(text, "; %s that the host took is left out",
                        time_of(thread, "stalled_ns").text);
        text_append(text, "\n");
    }
}

char *profile_annotate(const json_object *profile, const struct cluster *cluster, const char *text)
{
    char *file = text_format(
        "# Written by `mprx profile` from a run of %s, without each thread's first %s.\n",
        time_of(profile, "duration_ns").text, time_of(profile, "startup_ns").text);
    append_caveats(&file, profile, "# ");
    size_t lines = 0;
    for (const char *at = text; *at; at++)
        lines += *at == '\n';
    for (const char *line = text; lines > 0; lines--) {
        const char *end = strchr(line, '\n') + 1;
        if (lines <= cluster->task_count)
            append_evidence(&file, profile, cluster->tasks[cluster->task_count - lines].name);
        text_append(&file, "%.*s", (int)(end - line), line);
        line = end;
    }
    return file;
}

void profile_print(const json_object *profile)
{
    struct grid grid = {.alignment = "llrrrrrrrr"};
    printf("Profiled for %s.\n\n", time_of(profile, "duration_ns").text);
    grid_add(&grid, "thread\tkind\tpriority\tload\tperiod\tjobs\tmedian\tp99\tlongest\twcet");
    for (size_t i = 0; i < get_length(profile, "threads"); i++) {
        const json_object *thread = get_item(profile, "threads", i);
        char *row = text_format("%s\t%s\t%" PRId64 "\t%.1f%%\t", get_text(thread, "name"),
                                get_text(thread, "kind"), get_int(thread, "priority"),
                                100 * get_real(thread, "load"));
        if (is_background(thread))
            grid_add(&grid, "%s-\t-\t-\t-\t-\t-", row);
        else
            grid_add(&grid, "%s%s\t%" PRId64 "\t%s\t%s\t%s\t%s", row,
                     time_of(thread, "period_ns").text, get_int(thread, "jobs"),
                     time_of(thread, "median_ns").text, time_of(thread, "p99_ns").text,
                     time_of(thread, "longest_ns").text, time_of(thread, "wcet_ns").text);
        free(row);
    }
    grid_print(&grid);
    char *notes = NULL;
    append_caveats(&notes, profile, "");
    printf("\n%s\nWrote %s. %s\n", notes, get_text(profile, "output"),
           get_bool(profile, "schedulable")
               ? "It is schedulable on this host, and `mprx run` takes it as it is."
               : "It is not schedulable on this host; `mprx plan` says why.\nIf a longest job is "
                 "far above its p99, the host may have stalled: profile again.\nTo protect it "
                 "without proved deadlines, give it a `reserve` and a `latency` in place of "
                 "`threads` and `background`.");
    free(notes);
}
