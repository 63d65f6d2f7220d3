#include "exec/doctor/examination.h"

#include "exec/report/output/json_fields.h"

static const char *const grade_names[] = {"ok", "warning", "obstacle"};

void finding(struct examination *examination, const char *check, enum grade grade,
             const char *remedy, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *raw = text_vformat(format, arguments);
    va_end(arguments);
    char *text = text_printable(raw);
    json_object *item = push_object(examination->checks);
    put_text(item, "name", check);
    put_text(item, "status", grade_names[grade]);
    put_text(item, "finding", text);
    put_text(item, "remedy", grade == GRADE_OK ? NULL : remedy);
    examination->blocked |= grade == GRADE_OBSTACLE;
    free(text);
    free(raw);
}
