#include "analysis/planning/request.h"

#include "analysis/model/memory.h"

struct request *requests_add(struct requests *requests, const uint32_t *tasks, uint32_t count)
{
    struct request *request = APPEND(struct request, requests->items, requests->count);
    request->group.tasks = NEW_ARRAY(uint32_t, count);
    request->group.task_count = count;
    for (uint32_t i = 0; i < count; i++)
        request->group.tasks[i] = tasks ? tasks[i] : i;
    return request;
}

void requests_extend(struct requests *requests, const struct requests *groups, uint32_t cluster)
{
    for (uint32_t g = 0; g < groups->count; g++) {
        struct request *request = APPEND(struct request, requests->items, requests->count);
        *request = groups->items[g];
        request->group = group_copy(&groups->items[g].group);
        request->cluster = cluster;
        request->index = g;
    }
}

void requests_free(struct requests *requests)
{
    for (uint32_t i = 0; i < requests->count; i++)
        free(requests->items[i].group.tasks);
    free(requests->items);
    *requests = (struct requests){0};
}

static ns_t request_size(const struct request *request, const struct frame *frame)
{
    if (request->group.service != SERVICE_SLOTS)
        return request->group.service == SERVICE_WHOLE_CPU ? frame->usable : 0;
    ns_t last = request->group.share.last + frame->switch_cost;
    ns_t wide = request->placement == PLACEMENT_SPREAD ? last : frame->usable;
    return (request->group.share.lanes - 1) * wide + last;
}

ns_t requests_size(const struct requests *requests, const struct frame *frame)
{
    ns_t size = 0;
    for (uint32_t i = 0; i < requests->count; i++)
        size = min_i64(NS_NEVER, size + request_size(&requests->items[i], frame));
    return size;
}

struct share requests_total(const struct requests *requests)
{
    struct share total = {0};
    for (uint32_t i = 0; i < requests->count; i++) {
        total.lanes += requests->items[i].group.share.lanes;
        total.last += share_budget(&requests->items[i].group.share);
    }
    return total;
}
