#include "tools/sim/trace.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "tools/sim/clients.h"
#include "tools/sim/kinds.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Requests without times are this far apart. */
    UNTIMED_GAP_MS = 1000,
    /* Fetches without times take a round trip, then a megabyte a second. */
    ASSUMED_LATENCY_MS = 50,
    ASSUMED_BYTES_PER_MS = 1000,
    MOST_LINKS = (1 << 29) - 1,
    /* The headers of two responses with one body differ by Age, Set-Cookie and the like. */
    LEAST_HEADER_CHANGE = 128,
    MOST_HEADER_CHANGE = 512,
    /* What Connection and Keep-Alive change. */
    CONNECTION_HEADER_CHANGE = 64,
    VERSIONS_SEARCHED = 16,
};

/* Makes room for an item at `index`. Capacities are powers of two, so none is stored. */
static void *extend(void *items, size_t index, size_t item_size)
{
    return index & (index - 1) ? items : xreallocarray(items, index ? index * 2 : 1, item_size);
}

/* From the // before the host on, if the URL has one. */
static const char *without_scheme(const char *url)
{
    const char *scheme_end = url[0] == '/' ? NULL : strstr(url, "://");
    return scheme_end ? scheme_end + 1 : url;
}

static const char *path_of(const char *url)
{
    url = without_scheme(url);
    return url[0] == '/' && url[1] == '/' ? strchrnul(url + 2, '/') : url;
}

static uint32_t add_object(struct trace *trace, const struct record *record, uint64_t identity,
                           uint32_t earlier)
{
    const size_t number = ++trace->object_count;
    trace->objects = extend(trace->objects, number, sizeof *trace->objects);
    trace->objects[number] = (struct trace_object){
        .identity = identity,
        .size = record->size,
        .server =
            (uint32_t)hash_bytes(record->url, (size_t)(path_of(record->url) - record->url), 0),
        .earlier = earlier,
        .fetch_ms = ASSUMED_LATENCY_MS + (float)record->size / ASSUMED_BYTES_PER_MS,
        .kind = (uint8_t)kinds_classify(record->type, record->url),
    };
    if (trace->objects[number].kind == ENTRY_JPEG)
        trace->objects[number].reencoded =
            (uint8_t)kinds_reencoded_format(record->type, record->url);
    trace->distinct_bytes += record->size;
    trace->later_versions += earlier != 0;
    return (uint32_t)number;
}

/* Where the log does not say whether it counts headers, only files that seldom change are taken to
 * be the same: a page may well differ by a few bytes. */
static uint64_t allowed_change(const struct record *record, const struct trace_object *object)
{
    if (record->size_meaning == SIZE_OF_BODY)
        return 0;
    if (record->size_meaning == SIZE_PERHAPS_WITH_HEADERS)
        return object->kind == ENTRY_HTML || object->kind == ENTRY_OTHER ? 0
                                                                         : CONNECTION_HEADER_CHANGE;
    const uint64_t quarter = object->size / 4;
    return quarter < LEAST_HEADER_CHANGE  ? LEAST_HEADER_CHANGE
           : quarter > MOST_HEADER_CHANGE ? MOST_HEADER_CHANGE
                                          : quarter;
}

static uint32_t find_near_size(const struct trace *trace, const struct record *record,
                               uint32_t number)
{
    for (unsigned i = 0; number && i < VERSIONS_SEARCHED; i++) {
        const struct trace_object *object = &trace->objects[number];
        const bool is_smaller = record->size < object->size;
        const uint64_t change =
            is_smaller ? object->size - record->size : record->size - object->size;
        if (change <= allowed_change(record, object) || (is_smaller && record->is_cut_short))
            return number;
        number = object->earlier;
    }
    return 0;
}

static uint32_t obtain_object(struct trace *trace, const struct record *record)
{
    const uint64_t url_hash = hash_text(record->url);
    const uint64_t identity = hash_mix(url_hash + record->size);
    uint32_t number = numbering_find(&trace->object_numbers, identity);
    if (number)
        return number;
    uint32_t *latest = numbering_obtain(&trace->urls, url_hash);
    number = find_near_size(trace, record, *latest);
    trace->near_sizes += number != 0;
    if (!number) {
        number = *latest = add_object(trace, record, identity, *latest);
        *numbering_obtain(&trace->object_numbers, identity) = number;
    }
    return number;
}

/* Referrers are whole URLs, while a log may have hosts and paths, or paths alone. */
static uint32_t find_page(const struct trace *trace, const char *referrer)
{
    const char *const names[] = {referrer, without_scheme(referrer), path_of(referrer)};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        const uint32_t page = numbering_find(&trace->urls, hash_text(names[i]));
        if (page && trace->objects[page].kind == ENTRY_HTML)
            return page;
    }
    return 0;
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

bool trace_add(struct trace *trace, const struct record *record)
{
    if (trace->requests.count == UINT32_MAX - 1)
        return false;
    const uint32_t number = obtain_object(trace, record);
    struct trace_object *object = &trace->objects[number];
    if (record->fetch_ms >= 0)
        object->fetch_ms = (float)record->fetch_ms;
    trace->has_times |= record->moment.time_ms >= 0;
    trace->has_fetch_times |= record->fetch_ms > 0;
    trace->has_user_agents |= record->user_agent != NULL;
    trace->checksum =
        hash_mix(trace->checksum ^ (object->identity + (uint64_t)record->moment.time_ms));
    const uint32_t link =
        record->referrer ? add_link(trace, find_page(trace, record->referrer), number) : 0;
    const struct trace_request request = {
        .time_ms = record->moment.time_ms,
        .day_first_days = record->moment.day_first_days,
        .object = number,
        .client = record->client ? (uint32_t)hash_text(record->client) : 0,
        .fetch_ms = object->fetch_ms,
        .link = link & MOST_LINKS,
        .need = clients_need_of_agent(record->user_agent) & 7,
    };
    requests_add(&trace->requests, request);
    return true;
}

void trace_look_ahead(struct trace *trace)
{
    if (trace->has_next_uses)
        return;
    trace->has_next_uses = true;
    uint32_t *upcoming = xcalloc(trace->object_count + 1, sizeof *upcoming);
    for (size_t number = requests_block_count(&trace->requests); number-- > 0;) {
        const struct request_block block = requests_load(&trace->requests, number);
        for (size_t i = block.count; i-- > 0;) {
            const uint32_t place = (uint32_t)(block.first + i);
            uint32_t *next = &upcoming[block.items[i].object];
            block.items[i].next_use = *next ? *next - place : 0;
            *next = place;
        }
        requests_store(&trace->requests, block);
    }
    free(upcoming);
}

int64_t trace_clock(const struct trace *trace, const struct trace_request *request, int64_t last_ms)
{
    if (!trace->has_times)
        return last_ms + UNTIMED_GAP_MS;
    const int64_t time_ms =
        request->time_ms +
        (trace->is_day_first ? (int64_t)request->day_first_days * MS_PER_DAY : 0);
    return time_ms > last_ms ? time_ms : last_ms;
}

void trace_free(struct trace *trace)
{
    requests_free(&trace->requests);
    free(trace->objects);
    free(trace->links);
    numbering_free(&trace->object_numbers);
    numbering_free(&trace->urls);
    numbering_free(&trace->last_links);
    numbering_free(&trace->seen_links);
    *trace = (struct trace){0};
}
