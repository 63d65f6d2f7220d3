#include "exec/watch/switch_records.h"

#include <linux/perf_event.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "exec/linux/clock.h"
#include "exec/linux/files.h"

/* What the kernel lets any user lock for each CPU. */
#define RING_BYTES ((size_t)512 << 10)
/* A ring with less room than this may have had to drop a record. */
#define RECORD_BYTES_MAX 64
/* A record has its time before it is in the ring, so the newest may still lack a predecessor. */
#define WRITING_TIME NS_PER_MS

struct perf_ring {
    int fd;
    struct perf_event_mmap_page *page;
};

struct switch_records {
    struct perf_ring *rings;
    uint32_t ring_count;
    size_t page_bytes;
    struct switch_record *items;
    size_t count;
};

/* What follows the header of a switch; of a loss, the last two are its id and its count. */
struct raw_record {
    struct perf_event_header header;
    uint32_t process, thread;
    uint64_t time;
};

static void explain(int error, struct trouble *trouble)
{
    int64_t paranoid = file_number("", 2, "/proc/sys/kernel/perf_event_paranoid");
    bool denied = error == EACCES || error == EPERM;
    trouble_set(
        trouble, EXIT_HOST,
        !denied        ? "use a kernel with CONFIG_PERF_EVENTS, and raise the limit on open files"
        : paranoid > 2 ? "run it as root, or set `sysctl kernel.perf_event_paranoid=2`"
                       : "run it as root or as the program's user, and allow perf_event_open in "
                         "the unit or the container",
        "the kernel's records of switches can't be had: %s, with perf_event_paranoid at %jd",
        strerror(error), (intmax_t)paranoid);
}

struct switch_records *switch_records_open(pid_t process, const struct cpu_list *cpus,
                                           struct trouble *trouble)
{
    struct perf_event_attr attributes = {.type = PERF_TYPE_SOFTWARE,
                                         .size = sizeof attributes,
                                         .config = PERF_COUNT_SW_DUMMY,
                                         .sample_type = PERF_SAMPLE_TID | PERF_SAMPLE_TIME,
                                         .inherit = 1,
                                         .exclude_kernel = 1,
                                         .exclude_hv = 1,
                                         .sample_id_all = 1,
                                         .use_clockid = 1,
                                         .clockid = CLOCK_MONOTONIC,
                                         .context_switch = 1};
    struct switch_records *records = NEW(struct switch_records);
    records->rings = NEW_ARRAY(struct perf_ring, cpus->count);
    records->page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    for (uint32_t i = 0; i < cpus->count; i++) {
        struct perf_ring ring = {.fd = (int)syscall(SYS_perf_event_open, &attributes, process,
                                                    cpus->ids[i], -1, PERF_FLAG_FD_CLOEXEC)};
        ring.page = ring.fd < 0 ? MAP_FAILED
                                : mmap(NULL, records->page_bytes + RING_BYTES,
                                       PROT_READ | PROT_WRITE, MAP_SHARED, ring.fd, 0);
        if (ring.page == MAP_FAILED) {
            explain(errno, trouble);
            fd_close(&ring.fd);
            switch_records_close(records);
            return NULL;
        }
        records->rings[records->ring_count++] = ring;
    }
    return records;
}

static int compare_records(const void *left, const void *right)
{
    const struct switch_record *a = left;
    const struct switch_record *b = right;
    return a->at != b->at ? compare_i64(a->at, b->at) : compare_i64(b->kind, a->kind);
}

static void read_ring(struct switch_records *records, uint32_t cpu, struct switch_batch *batch)
{
    struct perf_event_mmap_page *page = records->rings[cpu].page;
    const uint64_t *words = (const uint64_t *)((char *)page + records->page_bytes);
    /* Acquire and release, as perf_event_open(2) asks. */
    uint64_t head = __atomic_load_n(&page->data_head, __ATOMIC_ACQUIRE);
    uint64_t tail = page->data_tail;
    batch->has_gap |= head - tail > RING_BYTES - RECORD_BYTES_MAX;
    for (struct raw_record raw; tail < head; tail += raw.header.size) {
        uint64_t copy[3];
        for (size_t i = 0; i < COUNT_OF(copy); i++)
            copy[i] = words[(tail / 8 + i) % (RING_BYTES / 8)];
        memcpy(&raw, copy, sizeof raw);
        batch->lost += raw.header.type == PERF_RECORD_LOST ? (int64_t)raw.time : 0;
        if (raw.header.type != PERF_RECORD_SWITCH)
            continue;
        if ((ns_t)raw.time >= batch->until)
            break;
        uint16_t misc = raw.header.misc;
        *APPEND(struct switch_record, records->items, records->count) = (struct switch_record){
            .at = (ns_t)raw.time,
            .thread = (pid_t)raw.thread,
            .cpu = cpu,
            .kind = !(misc & PERF_RECORD_MISC_SWITCH_OUT)        ? SWITCH_IN
                    : misc & PERF_RECORD_MISC_SWITCH_OUT_PREEMPT ? SWITCH_PREEMPTED
                                                                 : SWITCH_BLOCKED};
    }
    __atomic_store_n(&page->data_tail, tail, __ATOMIC_RELEASE);
}

struct switch_batch switch_records_read(struct switch_records *records)
{
    struct switch_batch batch = {.until = clock_now() - WRITING_TIME};
    records->count = 0;
    for (uint32_t cpu = 0; cpu < records->ring_count; cpu++)
        read_ring(records, cpu, &batch);
    if (records->count)
        qsort(records->items, records->count, sizeof *records->items, compare_records);
    batch.has_gap |= batch.lost > 0;
    batch.items = records->items;
    batch.count = records->count;
    return batch;
}

void switch_records_close(struct switch_records *records)
{
    if (!records)
        return;
    for (uint32_t i = 0; i < records->ring_count; i++) {
        munmap(records->rings[i].page, records->page_bytes + RING_BYTES);
        close(records->rings[i].fd);
    }
    free(records->rings);
    free(records->items);
    free(records);
}
