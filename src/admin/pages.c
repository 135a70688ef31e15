#include "admin/pages.h"

#include "admin/assets.h"
#include "admin/history.h"
#include "admin/json.h"
#include "admin/objects.h"
#include "base/alloc.h"
#include "base/units.h"

#include <inttypes.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>

enum {
    DEFAULT_PAGE_LENGTH = 25
};

void reply_with_text(struct reply *reply, unsigned status, const char *text)
{
    reply->status = status;
    reply->type = "text/plain; charset=utf-8";
    buffer_truncate(&reply->body, 0);
    buffer_printf(&reply->body, "%s\n", text);
}

/* "" if it is absent. */
static const char *query_text(const struct page_request *request, const char *name)
{
    const char *text =
        MHD_lookup_connection_value(request->connection, MHD_GET_ARGUMENT_KIND, name);
    return text ? text : "";
}

static size_t query_count(const struct page_request *request, const char *name, size_t fallback)
{
    uint64_t count;
    if (!units_parse_unsigned(query_text(request, name), &count))
        return fallback;
    return count < OBJECTS_MAX_DEPTH ? count : OBJECTS_MAX_DEPTH;
}

static bool query_id(const struct page_request *request, uint64_t *id)
{
    const char *text = query_text(request, "id");
    char *end;
    *id = strtoull(text, &end, 16);
    return *text && !*end;
}

static void refuse_object(struct reply *reply)
{
    reply_with_text(reply, MHD_HTTP_NOT_FOUND, "That object is not in the cache.");
}

static const struct asset *find_asset(const char *path)
{
    for (const struct asset *asset = assets; asset->path; asset++)
        if (strcmp(asset->path, path) == 0)
            return asset;
    return NULL;
}

static void answer_asset(const struct page_request *request, struct reply *reply)
{
    const struct asset *asset = find_asset(request->path);
    reply->type = asset->type;
    buffer_append(&reply->body, asset->data, asset->size);
}

static void answer_health(const struct page_request *request, struct reply *reply)
{
    (void)request;
    reply_with_text(reply, MHD_HTTP_OK, "ok");
}

static void answer_stats(const struct page_request *request, struct reply *reply)
{
    struct snapshot snapshot;
    snapshot_take(&snapshot, request->site->traffic, &request->site->source);
    snapshot_append_json(&snapshot, &reply->body);
    snapshot_free(&snapshot);
}

static void answer_metrics(const struct page_request *request, struct reply *reply)
{
    struct snapshot snapshot;
    struct traffic_timings timings;
    snapshot_take(&snapshot, request->site->traffic, &request->site->source);
    traffic_timings(request->site->traffic, &timings);
    reply->type = "text/plain; version=0.0.4; charset=utf-8";
    snapshot_append_metrics(&snapshot, &timings, &reply->body);
    snapshot_free(&snapshot);
}

static void answer_history(const struct page_request *request, struct reply *reply)
{
    const bool day = strcmp(query_text(request, "span"), "day") == 0;
    history_append_json(day ? request->site->day : request->site->minutes, &reply->body);
}

static void append_groups(struct traffic *traffic, enum traffic_grouping grouping,
                          struct buffer *out)
{
    struct traffic_group groups[TRAFFIC_MAX_GROUPS];
    const size_t count = traffic_groups(traffic, grouping, groups);
    for (const struct traffic_group *group = groups; group < groups + count; group++) {
        json_separate(out);
        buffer_append_text(out, "{\"name\":");
        json_append_text(out, group->name);
        buffer_printf(out,
                      ",\"requests\":%" PRIu64 ",\"hits\":%" PRIu64 ",\"original_bytes\":%" PRIu64
                      ",\"hit_original_bytes\":%" PRIu64 ",\"delivered_bytes\":%" PRIu64 "}",
                      group->requests, group->hits, group->original_bytes,
                      group->hit_original_bytes, group->delivered_bytes);
    }
}

static void answer_traffic(const struct page_request *request, struct reply *reply)
{
    buffer_append_text(&reply->body, "{\"devices\":[");
    append_groups(request->site->traffic, TRAFFIC_BY_DEVICE, &reply->body);
    buffer_append_text(&reply->body, "],\"hosts\":[");
    append_groups(request->site->traffic, TRAFFIC_BY_HOST, &reply->body);
    buffer_append_text(&reply->body, "]}\n");
}

static void answer_contents(const struct page_request *request, struct reply *reply)
{
    objects_append_contents(&request->site->source, &reply->body);
}

static void answer_search(const struct page_request *request, struct reply *reply)
{
    const struct object_search search = {
        .text = query_text(request, "q"),
        .order = query_text(request, "order"),
        .recoded_only = query_count(request, "recoded", 0) > 0,
        .offset = query_count(request, "offset", 0),
        .limit = query_count(request, "limit", DEFAULT_PAGE_LENGTH),
    };
    objects_append_search(&request->site->source, &search, &reply->body);
}

static void answer_details(const struct page_request *request, struct reply *reply)
{
    uint64_t id;
    if (!query_id(request, &id) ||
        !objects_append_details(&request->site->source, id, &reply->body))
        refuse_object(reply);
}

static void answer_body(const struct page_request *request, struct reply *reply)
{
    uint64_t id;
    reply->type = query_id(request, &id)
                      ? objects_append_body(&request->site->source, id, &reply->body)
                      : NULL;
    if (!reply->type)
        refuse_object(reply);
}

static void act(const struct page_request *request, bool (*action)(void *context, uint64_t id),
                const char *done, struct reply *reply)
{
    uint64_t id;
    if (query_id(request, &id) && action(request->site->source.context, id))
        reply_with_text(reply, MHD_HTTP_OK, done);
    else
        refuse_object(reply);
}

static void answer_purge(const struct page_request *request, struct reply *reply)
{
    act(request, request->site->source.purge, "Purged.", reply);
}

static void answer_restore(const struct page_request *request, struct reply *reply)
{
    act(request, request->site->source.restore, "Fetching the original.", reply);
}

const struct page *pages_find(const char *path)
{
    static const struct page asset_page = {.answer = answer_asset};
    static const struct page pages[] = {
        {.path = "/healthz", .answer = answer_health, .is_public = true},
        {.path = "/stats.json", .answer = answer_stats},
        {.path = "/metrics", .answer = answer_metrics},
        {.path = "/api/history", .answer = answer_history},
        {.path = "/api/traffic", .answer = answer_traffic},
        {.path = "/api/contents", .answer = answer_contents, .is_slow = true},
        {.path = "/api/objects", .answer = answer_search, .is_slow = true},
        {.path = "/api/object", .answer = answer_details, .is_slow = true},
        {.path = "/api/body", .answer = answer_body, .is_slow = true},
        {.path = "/api/purge", .answer = answer_purge, .is_action = true, .is_slow = true},
        {.path = "/api/restore", .answer = answer_restore, .is_action = true, .is_slow = true},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(pages); i++)
        if (strcmp(pages[i].path, path) == 0)
            return &pages[i];
    return find_asset(path) ? &asset_page : NULL;
}
