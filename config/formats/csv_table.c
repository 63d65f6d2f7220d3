#include "config/formats/csv_table.h"

#include <csv.h>
#include <string.h>

#include "config/formats/csv_header.h"

struct cell {
    char *text; /* NULL if it is empty */
    struct position at;
};

struct row {
    struct cell cells[COLUMN_COUNT];
    struct position at;
};

struct sheet {
    struct source *source;
    char delimiter;
    struct position cell_at;
    bool cell_ended;
    size_t cell, width;         /* `width` is 0 until the header has ended */
    size_t place[COLUMN_COUNT]; /* of each column, from 1; 0 if it is absent */
    struct label units[COLUMN_COUNT];
    struct row row;
    struct row *rows;
    size_t row_count;
    bool decimal_commas, decimal_points; /* some cell can be read in no other way */
};

static void on_heading(struct sheet *sheet, const char *text)
{
    struct heading heading = heading_parse(text);
    if (heading.resembles) {
        source_fail(sheet->source, sheet->cell_at,
                    "name it so, with a unit if it is a time, or give it a different name",
                    "the column '%.60s' is unknown, but resembles '%s'", text, heading.resembles);
    } else if (heading.column == COLUMN_COUNT) {
        source_note(sheet->source, sheet->cell_at, "the column '%.60s' is ignored", text);
    } else if (sheet->place[heading.column]) {
        source_fail(sheet->source, sheet->cell_at, "remove or rename one of them",
                    "'%.60s' is a second %s column", text, column_names[heading.column]);
    } else {
        sheet->place[heading.column] = sheet->cell;
        sheet->units[heading.column] = heading.unit;
    }
}

static void on_cell(void *bytes, size_t length, void *context)
{
    struct sheet *sheet = context;
    sheet->cell_ended = true;
    sheet->cell++;
    if (length == 0)
        return;
    if (sheet->width == 0) {
        on_heading(sheet, bytes);
        return;
    }
    if (!sheet->row.at.line)
        sheet->row.at = (struct position){sheet->cell_at.line, 1};
    if (sheet->cell > sheet->width)
        source_fail(sheet->source, sheet->cell_at,
                    "quote each cell that holds the separator, such as a decimal comma",
                    "this row has more cells than the header's %zu", sheet->width);
    for (enum column column = 0; column < COLUMN_COUNT; column++)
        if (sheet->place[column] == sheet->cell)
            sheet->row.cells[column] = (struct cell){text_copy(bytes), sheet->cell_at};
}

static void on_row(int terminator, void *context)
{
    (void)terminator;
    struct sheet *sheet = context;
    if (sheet->row.at.line)
        *APPEND(struct row, sheet->rows, sheet->row_count) = sheet->row;
    if (sheet->width == 0)
        sheet->width = sheet->cell;
    sheet->row = (struct row){0};
    sheet->cell = 0;
}

/* A tab is padding only where it isn't the separator. */
static int is_space_only(unsigned char byte)
{
    return byte == ' ';
}

static void collect(struct sheet *sheet, size_t offset)
{
    struct source *source = sheet->source;
    struct csv_parser parser;
    csv_init(&parser, CSV_STRICT | CSV_STRICT_FINI | CSV_APPEND_NULL);
    csv_set_delim(&parser, (uint8_t)sheet->delimiter);
    csv_set_blk_size(&parser, 1 << 20);
    if (sheet->delimiter == '\t')
        csv_set_space_func(&parser, is_space_only);
    struct position at = sheet->cell_at = source_position(source, offset);
    bool valid = true;
    /* One row past the limit is enough for the refusal. */
    for (; offset < source->length && valid && !source->cause && sheet->row_count <= TASKS_MAX;
         offset++) {
        valid = csv_parse(&parser, &source->text[offset], 1, on_cell, on_row, sheet) == 1;
        position_advance(&at, source->text[offset]);
        bool blank_line = at.column == 1 && offset > 0 && source->text[offset - 1] == '\n';
        if (sheet->cell_ended || blank_line)
            sheet->cell_at = at;
        sheet->cell_ended = false;
    }
    if (!valid || csv_fini(&parser, on_cell, on_row, sheet) != 0)
        source_fail(source, sheet->cell_at, "close the quote; inside a cell, write \" twice",
                    "a quote in this cell is out of place");
    on_row(0, sheet);
    csv_free(&parser);
}

/* Whether the mark could separate thousands, as in 1,500 or 12.000. */
static bool could_group(const char *text, char mark)
{
    static const char digits[] = "0123456789";
    size_t lead = strspn(text, digits);
    return lead >= 1 && lead <= 3 && *text != '0' && text[lead] == mark &&
           strspn(text + lead + 1, digits) == 3;
}

static void survey_marks(struct sheet *sheet)
{
    for (size_t r = 0; r < sheet->row_count; r++) {
        for (enum column column = COLUMN_PERIOD; column < COLUMN_COUNT; column++) {
            const char *text = sheet->rows[r].cells[column].text;
            sheet->decimal_commas |= text && strchr(text, ',') && !could_group(text, ',');
            sheet->decimal_points |= text && strchr(text, '.') && !could_group(text, '.');
        }
    }
}

static bool read_time(const struct sheet *sheet, const struct row *row, enum column column,
                      enum time_role role, ns_t *time)
{
    static const struct flaw ambiguous = {
        "is ambiguous: the mark could be a decimal one or separate thousands",
        "write thousands without a mark, and decimals with more or fewer than three digits"};
    static const struct flaw no_unit = {
        "has no unit", "put one in the header (period_us) or in each cell, or pass --unit"};
    const struct cell *cell = &row->cells[column];
    const char *name = column_names[column];
    if (!cell->text)
        return source_fail(sheet->source, row->at, "fill the cell in, or remove the row",
                           "this row has no %s", name);
    bool commas = sheet->decimal_commas || (sheet->delimiter == ';' && !sheet->decimal_points);
    if (could_group(cell->text, commas ? '.' : ','))
        return source_accept(sheet->source, cell->at, name, cell->text, &ambiguous);
    char *text = text_copy(cell->text);
    if (strchr(text, ','))
        *strchr(text, ',') = '.';
    const char *unit = sheet->units[column].text;
    if (!*unit)
        unit = column == COLUMN_RATE ? NULL : sheet->source->unit;
    const struct flaw *flaw = time_parse(text, unit, role, time);
    if (flaw && !unit && strspn(text, "0123456789.") == strlen(text))
        flaw = &no_unit;
    free(text);
    return source_accept(sheet->source, cell->at, name, cell->text, flaw);
}

static bool read_period(const struct sheet *sheet, const struct row *row, ns_t *period)
{
    bool has_rate = row->cells[COLUMN_RATE].text != NULL;
    if (has_rate && !read_time(sheet, row, COLUMN_RATE, TIME_PERIOD, period))
        return false;
    ns_t from_rate = *period;
    if (has_rate && !row->cells[COLUMN_PERIOD].text)
        return true;
    return read_time(sheet, row, COLUMN_PERIOD, TIME_PERIOD, period) &&
           (!has_rate || llabs(from_rate - *period) <= *period / 100 ||
            source_fail(sheet->source, row->at, "correct one, or remove its column",
                        "this row's period and rate disagree"));
}

static bool read_row(struct assembly *assembly, const struct sheet *sheet, const struct row *row)
{
    struct task task = {.name = row->cells[COLUMN_NAME].text};
    if (!task.name)
        return source_fail(sheet->source, row->at, "name the task, or remove the row",
                           "this row has no name");
    bool is_last = row > sheet->rows && row == &sheet->rows[sheet->row_count - 1];
    if (is_last && (strcasecmp(task.name, "total") == 0 || strcasecmp(task.name, "sum") == 0))
        return source_fail(sheet->source, row->at, "remove the row; if it is a task, rename it",
                           "the last row, '%s', looks like a sum and not a task", task.name);
    if (!read_period(sheet, row, &task.timing.period) ||
        !read_time(sheet, row, COLUMN_WCET, TIME_COST, &task.timing.wcet) ||
        (row->cells[COLUMN_DEADLINE].text &&
         !read_time(sheet, row, COLUMN_DEADLINE, TIME_INTERVAL, &task.timing.deadline)))
        return false;
    const struct cell *group = &row->cells[COLUMN_CLUSTER];
    struct cluster *cluster = group->text ? assembly_find_cluster(assembly, group->text) : NULL;
    if (group->text && !cluster)
        cluster = assembly_add_cluster(assembly, group->text, group->at);
    return !sheet->source->cause &&
           assembly_add_task(assembly, cluster, task, row->cells[COLUMN_NAME].at);
}

bool read_csv(struct assembly *assembly)
{
    static const char remedy[] = "start the table with a header such as name,period_us,wcet_us";
    struct source *source = assembly->source;
    struct header_row header = header_row_find(source);
    if (header.known == 0)
        return source_fail(source, (struct position){1, 1}, remedy, "there is no header row");
    struct sheet sheet = {.source = source, .delimiter = header.delimiter};
    collect(&sheet, header.offset);
    survey_marks(&sheet);
    const char *missing = !sheet.place[COLUMN_NAME]   ? "name"
                          : !sheet.place[COLUMN_WCET] ? "wcet"
                          : !sheet.place[COLUMN_PERIOD] && !sheet.place[COLUMN_RATE]
                              ? "period or rate"
                              : NULL;
    if (missing)
        source_fail(source, source_position(source, header.offset), remedy,
                    "the header has no %s column", missing);
    for (size_t r = 0; r < sheet.row_count; r++) {
        if (!source->cause)
            read_row(assembly, &sheet, &sheet.rows[r]);
        for (enum column column = 0; column < COLUMN_COUNT; column++)
            free(sheet.rows[r].cells[column].text);
    }
    free(sheet.rows);
    return !source->cause;
}
