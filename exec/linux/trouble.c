#include "exec/linux/trouble.h"

bool trouble_set(struct trouble *trouble, enum exit_status status, const char *remedy,
                 const char *format, ...)
{
    if (trouble->cause)
        return false;
    va_list arguments;
    va_start(arguments, format);
    char *cause = text_vformat(format, arguments);
    va_end(arguments);
    *trouble = (struct trouble){.status = status,
                                .cause = text_printable(cause),
                                .remedy = remedy ? text_printable(remedy) : NULL};
    free(cause);
    return false;
}

void trouble_free(struct trouble *trouble)
{
    free(trouble->cause);
    free(trouble->remedy);
    *trouble = (struct trouble){0};
}
