#include "analysis/planning/layout.h"

#include "analysis/model/memory.h"

/* The exhaustive search for a placement without wrapping gives up after this many steps. */
#define BACKTRACK_STEPS 200000

struct hole {
    uint32_t cpu;
    ns_t start, end;
};

struct piece {
    ns_t size;
    uint32_t cluster, lane;
    bool may_wrap, placed;
    size_t hole;
};

struct layout {
    const struct frame *frame;
    struct hole *holes;
    size_t hole_count;
    struct piece *pieces; /* largest first */
    size_t piece_count;
    struct table table;
};

static int compare_pieces(const void *left, const void *right)
{
    const struct piece *a = left;
    const struct piece *b = right;
    if (a->size != b->size)
        return compare_i64(b->size, a->size);
    return a->cluster != b->cluster ? compare_i64(a->cluster, b->cluster)
                                    : compare_i64(a->lane, b->lane);
}

ns_t request_size(const struct request *request, const struct frame *frame)
{
    ns_t last = request->share.last + frame->switch_cost;
    ns_t wide = request->placement == PLACEMENT_SPREAD ? last : frame->usable;
    return (request->share.lanes - 1) * wide + last;
}

static ns_t room(const struct hole *hole)
{
    return hole->end - hole->start;
}

static void add_hole(struct layout *layout, uint32_t cpu, ns_t start, ns_t end)
{
    if (end > start)
        *APPEND(struct hole, layout->holes, layout->hole_count) = (struct hole){cpu, start, end};
}

static void find_holes(struct layout *layout, uint32_t cpus)
{
    table_sort(&layout->table);
    layout->hole_count = 0;
    const struct table *table = &layout->table;
    size_t next = 0;
    for (uint32_t cpu = 0; cpu < cpus; cpu++) {
        ns_t from = 0;
        for (; next < table->count && table->slots[next].cpu == cpu; next++) {
            add_hole(layout, cpu, from, table->slots[next].start);
            from = table->slots[next].end;
        }
        add_hole(layout, cpu, from, layout->frame->usable);
    }
}

static void add_slot(struct layout *layout, struct slot slot)
{
    *APPEND(struct slot, layout->table.slots, layout->table.count) = slot;
}

static void fill(struct layout *layout, struct hole *hole, struct piece *piece, ns_t size)
{
    add_slot(layout, (struct slot){hole->start, hole->start + size, hole->cpu, piece->cluster,
                                   piece->lane});
    hole->start += size;
    piece->placed = true;
}

static bool place_spread(struct layout *layout, uint32_t cluster, const struct share *share)
{
    ns_t size = share->last + layout->frame->switch_cost;
    for (size_t first = 0; first < layout->hole_count; first++) {
        ns_t start = layout->holes[first].start;
        size_t before = layout->table.count;
        uint32_t lane = 0;
        for (size_t h = 0; h < layout->hole_count && lane < share->lanes; h++) {
            const struct hole *hole = &layout->holes[h];
            if (hole->start <= start && start + size <= hole->end)
                add_slot(layout, (struct slot){start, start + size, hole->cpu, cluster, lane++});
        }
        if (lane == share->lanes)
            return true;
        layout->table.count = before;
    }
    return false;
}

/* The first hole from `from` on that holds the piece and isn't just like the one before it. */
static size_t next_hole(const struct layout *layout, const ns_t *left, ns_t size, size_t from,
                        int64_t *steps)
{
    for (size_t h = from; h < layout->hole_count; h++, --*steps)
        if (left[h] >= size && (h == 0 || left[h] != left[h - 1]))
            return h;
    return layout->hole_count;
}

/* First-fit decreasing, then backtracking. */
static bool place_whole(struct layout *layout)
{
    ns_t *left = NEW_ARRAY(ns_t, layout->hole_count);
    for (size_t h = 0; h < layout->hole_count; h++)
        left[h] = room(&layout->holes[h]);
    int64_t steps = BACKTRACK_STEPS + (int64_t)(layout->piece_count * layout->hole_count);
    size_t at = 0;
    size_t from = 0;
    while (at < layout->piece_count && steps-- > 0) {
        struct piece *piece = &layout->pieces[at];
        piece->hole = next_hole(layout, left, piece->size, from, &steps);
        if (piece->hole < layout->hole_count) {
            left[piece->hole] -= piece->size;
            at++;
            from = 0;
        } else if (at > 0) {
            piece = &layout->pieces[--at];
            left[piece->hole] += piece->size;
            from = piece->hole + 1;
        } else {
            break;
        }
    }
    free(left);
    if (at < layout->piece_count)
        return false;
    for (size_t i = 0; i < layout->piece_count; i++) {
        struct piece *piece = &layout->pieces[i];
        fill(layout, &layout->holes[piece->hole], piece, piece->size);
    }
    return true;
}

/* Ends a piece in the rest of one hole and starts it in a later one, at the price of a switch.
 * The two parts must not overlap in time. */
static void wrap_one(struct layout *layout, size_t h)
{
    struct hole *tail = &layout->holes[h];
    for (size_t i = layout->piece_count; i-- > 0;) {
        struct piece *piece = &layout->pieces[i];
        if (piece->placed || !piece->may_wrap)
            continue;
        ns_t rest = piece->size - room(tail) + layout->frame->switch_cost;
        for (struct hole *head = tail + 1; head < layout->holes + layout->hole_count; head++) {
            if (room(head) >= rest &&
                (head->start + rest <= tail->start || head->start >= tail->end)) {
                fill(layout, head, piece, rest);
                fill(layout, tail, piece, room(tail));
                return;
            }
        }
        return;
    }
}

/* Fills hole after hole. A remainder is left empty while `spare` covers it. */
static bool place_wrapping(struct layout *layout, ns_t spare)
{
    for (size_t h = 0; h < layout->hole_count; h++) {
        struct hole *hole = &layout->holes[h];
        for (size_t i = 0; i < layout->piece_count; i++)
            if (!layout->pieces[i].placed && layout->pieces[i].size <= room(hole))
                fill(layout, hole, &layout->pieces[i], layout->pieces[i].size);
        if (room(hole) <= spare)
            spare -= room(hole);
        else if (room(hole) > layout->frame->switch_cost)
            wrap_one(layout, h);
    }
    for (size_t i = 0; i < layout->piece_count; i++)
        if (!layout->pieces[i].placed)
            return false;
    return true;
}

static bool place_pieces(struct layout *layout, uint32_t cpus)
{
    ns_t spare = 0;
    for (size_t h = 0; h < layout->hole_count; h++)
        spare += room(&layout->holes[h]);
    for (size_t i = 0; i < layout->piece_count && spare >= 0; i++)
        spare -= layout->pieces[i].size;
    if (spare < 0)
        return false;
    if (place_whole(layout))
        return true;
    size_t before = layout->table.count;
    if (place_wrapping(layout, spare - cpus * layout->frame->switch_cost))
        return true;
    layout->table.count = before;
    for (size_t i = 0; i < layout->piece_count; i++)
        layout->pieces[i].placed = false;
    find_holes(layout, cpus);
    return place_wrapping(layout, 0);
}

static void add_pieces(struct layout *layout, uint32_t cluster, const struct request *request)
{
    for (uint32_t lane = 0; lane < request->share.lanes; lane++) {
        bool is_last = lane + 1 == request->share.lanes;
        *APPEND(struct piece, layout->pieces, layout->piece_count) = (struct piece){
            .size =
                is_last ? request->share.last + layout->frame->switch_cost : layout->frame->usable,
            .cluster = cluster,
            .lane = lane,
            .may_wrap = is_last && request->placement == PLACEMENT_MAY_WRAP,
        };
    }
}

bool layout_place(const struct frame *frame, uint32_t cpus, const struct request *requests,
                  uint32_t count, struct table *table)
{
    struct layout layout = {.frame = frame};
    for (size_t i = 0; i < table->count; i++)
        add_slot(&layout, table->slots[i]);
    find_holes(&layout, cpus);
    bool placed = true;
    size_t wide_lanes = 0;
    for (uint32_t i = 0; i < count && placed; i++) {
        if (requests[i].placement == PLACEMENT_SPREAD) {
            placed = place_spread(&layout, i, &requests[i].share);
            find_holes(&layout, cpus);
        } else if (requests[i].placement != PLACEMENT_KEPT) {
            add_pieces(&layout, i, &requests[i]);
            wide_lanes += requests[i].share.lanes - 1;
            placed = wide_lanes <= cpus;
        }
    }
    if (placed && layout.piece_count) {
        qsort(layout.pieces, layout.piece_count, sizeof *layout.pieces, compare_pieces);
        placed = place_pieces(&layout, cpus);
    }
    if (placed) {
        table_free(table);
        *table = layout.table;
        table_sort(table);
    } else {
        table_free(&layout.table);
    }
    free(layout.holes);
    free(layout.pieces);
    return placed;
}
