#include "tools/sim/trace.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "tools/sim/clients.h"
#include "tools/sim/fields.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Requests without times are this far apart. */
    UNTIMED_GAP_MS = 1000,
    /* Fetches without times take a round trip, then a megabyte a second. */
    ASSUMED_LATENCY_MS = 50,
    ASSUMED_BYTES_PER_MS = 1000,
    MOST_LINKS = (1 << 29) - 1,
};

/* Makes room for an item at `index`. Capacities are powers of two, so none is stored. */
static void *extend(void *items, size_t index, size_t item_size)
{
    return index & (index - 1) ? items : xreallocarray(items, index ? index * 2 : 1, item_size);
}

static const char *path_of(const char *url)
{
    const char *scheme_end = url[0] == '/' ? NULL : strstr(url, "://");
    return scheme_end ? strchrnul(scheme_end + strlen("://"), '/') : url;
}

static uint32_t add_object(struct trace *trace, const struct record *record, uint64_t identity)
{
    const size_t number = ++trace->object_count;
    trace->objects = extend(trace->objects, number, sizeof *trace->objects);
    trace->objects[number] = (struct trace_object){
        .identity = identity,
        .size = record->size,
        .server =
            (uint32_t)hash_bytes(record->url, (size_t)(path_of(record->url) - record->url), 0),
        .fetch_ms = ASSUMED_LATENCY_MS + (float)record->size / ASSUMED_BYTES_PER_MS,
        .kind = (uint8_t)field_classify(record->type, record->url),
    };
    if (trace->objects[number].kind == ENTRY_JPEG)
        trace->objects[number].reencoded =
            (uint8_t)field_reencoded_format(record->type, record->url);
    trace->distinct_bytes += record->size;
    if (trace->objects[number].kind == ENTRY_HTML)
        *numbering_obtain(&trace->pages, hash_text(record->url)) = (uint32_t)number;
    return (uint32_t)number;
}

/* A server's log has paths, while its referrers are whole URLs. */
static uint32_t find_page(const struct trace *trace, const char *referrer)
{
    const uint32_t page = numbering_find(&trace->pages, hash_text(referrer));
    return page ? page : numbering_find(&trace->pages, hash_text(path_of(referrer)));
}

static uint32_t add_link(struct trace *trace, uint32_t page, uint32_t target)
{
    if (!page || page == target || trace->link_count == MOST_LINKS)
        return 0;
    uint32_t *seen = numbering_obtain(&trace->seen_links, hash_mix((uint64_t)page << 32 | target));
    if (*seen)
        return 0;
    const uint32_t number = *seen = (uint32_t)++trace->link_count;
    uint32_t *last = numbering_obtain(&trace->last_links, hash_mix(page));
    trace->links = extend(trace->links, number, sizeof *trace->links);
    trace->links[number] = (struct trace_link){.page = page, .target = target, .earlier = *last};
    *last = number;
    return number;
}

static int64_t next_time(const struct trace *trace, int64_t logged_ms)
{
    const size_t count = trace->request_count;
    const int64_t last_ms = count ? trace->requests[count - 1].time_ms : 0;
    if (logged_ms < 0)
        return last_ms + UNTIMED_GAP_MS;
    return logged_ms > last_ms ? logged_ms : last_ms;
}

bool trace_add(struct trace *trace, const struct record *record)
{
    if (trace->request_count == UINT32_MAX - 1)
        return false;
    const uint64_t identity = hash_mix(hash_text(record->url) + record->size);
    uint32_t *number = numbering_obtain(&trace->object_numbers, identity);
    if (!*number)
        *number = add_object(trace, record, identity);
    struct trace_object *object = &trace->objects[*number];
    if (record->fetch_ms >= 0)
        object->fetch_ms = (float)record->fetch_ms;
    trace->has_fetch_times |= record->fetch_ms > 0;
    trace->has_user_agents |= record->user_agent != NULL;
    const uint32_t link =
        record->referrer ? add_link(trace, find_page(trace, record->referrer), *number) : 0;
    const struct trace_request request = {
        .time_ms = next_time(trace, record->time_ms),
        .object = *number,
        .client = record->client ? (uint32_t)hash_text(record->client) : 0,
        .fetch_ms = object->fetch_ms,
        .link = link & MOST_LINKS,
        .need = clients_need_of_agent(record->user_agent) & 7,
    };
    trace->requests = extend(trace->requests, trace->request_count, sizeof request);
    trace->requests[trace->request_count++] = request;
    return true;
}

void trace_look_ahead(struct trace *trace)
{
    if (trace->next_use)
        return;
    trace->next_use = xcalloc(trace->request_count, sizeof *trace->next_use);
    uint32_t *upcoming = xcalloc(trace->object_count + 1, sizeof *upcoming);
    for (size_t i = trace->request_count; i-- > 0;) {
        uint32_t *next = &upcoming[trace->requests[i].object];
        trace->next_use[i] = *next ? *next - (uint32_t)i : 0;
        *next = (uint32_t)i;
    }
    free(upcoming);
}

void trace_free(struct trace *trace)
{
    free(trace->requests);
    free(trace->objects);
    free(trace->links);
    free(trace->next_use);
    numbering_free(&trace->object_numbers);
    numbering_free(&trace->pages);
    numbering_free(&trace->last_links);
    numbering_free(&trace->seen_links);
    *trace = (struct trace){0};
}
