/* For libFuzzer. The first byte picks the reader. What is read must also read back the same. */
#include <string.h>

#include "exec/report/pages/page.h"
#include "exec/report/pages/recording.h"
#include "exec/report/pages/verdict.h"
#include "tests/support/systems.h"

static void read_trace(const char *bytes, size_t size)
{
    struct recording recording;
    struct trouble trouble = {0};
    if (recording_parse(&recording, "trace", bytes, size, &trouble)) {
        recording_analyse(&recording);
        recording_write_page(&recording, "trace", "/dev/null", &trouble);
    }
    recording_free(&recording);
    trouble_free(&trouble);
}

static void read_system(const char *path, const char *bytes, size_t size)
{
    struct system system;
    char *error = system_from_bytes(&system, path, bytes, size);
    if (!error) {
        struct system again;
        char *first = system_text(&system);
        error = system_from_bytes(&again, "again.yaml", first, strlen(first));
        char *second = system_text(&again);
        if (error || strcmp(first, second) != 0)
            abort();
        system_free(&again);
        free(first);
        free(second);
    }
    free(error);
    system_free(&system);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const paths[] = {"f.yaml", "f.csv", "f.json", "f.xml", "f", NULL};
    const char *path = size ? paths[(data[0] & 0xfU) % COUNT_OF(paths)] : NULL;
    if (path)
        read_system(path, (const char *)data + 1, size - 1);
    else if (size)
        read_trace((const char *)data + 1, size - 1);
    return 0;
}
