#include "proxy/admin_source.h"

#include "base/clock.h"
#include "base/hash.h"
#include "proxy/origin/fetch.h"
#include "proxy/origin/purge.h"
#include "proxy/recoding/recodability.h"
#include "store/slices.h"

static const struct figure counters[COUNTER_COUNT] = {
    [COUNTER_COLLAPSED] = {"collapsed_requests", FIGURE_COUNTER,
                           "Misses that shared another request's fetch."},
    [COUNTER_PURGED] = {"purged_objects", FIGURE_COUNTER, "Objects removed by PURGE."},
    [COUNTER_REFUSED_CONNECTIONS] = {"refused_connections", FIGURE_COUNTER,
                                     "Connections over a limit."},
    [COUNTER_REFUSED_FOR_MEMORY] = {"refused_for_memory", FIGURE_COUNTER,
                                    "Requests kept from the origin by max-body-memory."},
    [COUNTER_BROKEN_FETCHES] = {"broken_fetches", FIGURE_COUNTER,
                                "Responses that were truncated or stalled."},
    [COUNTER_VARIANTS_MADE] = {"variants_made", FIGURE_COUNTER,
                               "Variants made, compressed text included."},
    [COUNTER_VARIANT_TIMEOUTS] = {"variant_timeouts", FIGURE_COUNTER,
                                  "Requests that gave up waiting for a variant."},
    [COUNTER_LOST_PLAYBACKS] = {"lost_playbacks", FIGURE_COUNTER,
                                "Ranges refused because their representation was gone."},
    [COUNTER_RELOADS] = {"reloads", FIGURE_COUNTER, "Times that new settings came into force."},
};

static const struct figure pending_jobs = {
    "pending_jobs", FIGURE_GAUGE,
    "Recodes, variants, background fetches and work on the disk in progress."};
static const struct figure connections = {"connections", FIGURE_GAUGE, "Open client connections."};
static const struct figure parked = {"parked_connections", FIGURE_GAUGE,
                                     "Idle client connections whose buffers have been freed."};
static const struct figure body_memory = {"body_memory_bytes", FIGURE_GAUGE,
                                          "Memory that bodies take between origins and clients."};
static const struct figure running_fetches = {"running_fetches", FIGURE_GAUGE,
                                              "Requests upstream in progress."};
static const struct figure servers_down = {
    "origin_servers_down", FIGURE_GAUGE,
    "Origin servers that failed their last request or health check."};

static struct services *services_of(const struct admin_parts *parts)
{
    return parts->services;
}

static void report_figures(void *context, struct report *report)
{
    const struct admin_parts *parts = context;
    struct services *services = parts->services;
    /* Each of these hands its work on to the next before it lets go, so none is missed. */
    size_t pending = parts->origin->fetches.in_background;
    if (services->store) {
        pending += errands_pending(services->playlist_readers);
        pending += variants_pending(parts->variants);
        pending += recoder_pending(parts->recoder);
        pending += store_pending(services->store);
        pending += titles_pending(parts->titles);
        workers_report(services->workers, report);
    }
    report->add(report, &pending_jobs, (double)pending);
    store_report(services->store, report);
    titles_report(parts->titles, report);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        report->add(report, &counters[i], (double)services->counters[i]);
    report->add(report, &connections, (double)connection_limits_count(parts->limits));
    report->add(report, &parked, (double)services->parked_count);
    report->add(report, &body_memory, (double)services->body_memory.used_bytes);
    report->add(report, &running_fetches, (double)parts->origin->fetches.running);
    report->add(report, &servers_down, (double)servers_count_down(parts->origin->servers));
    fronts_report(parts->fronts, parts->front_count, report);
    access_log_report(services->access_log, report);
    cluster_report(services->cluster, report);
    consistency_report(services->consistency, report);
    if (services->prefetch)
        prefetch_report(services->prefetch, report);
}

/* The URL's hash outlasts a recode, and names the main copy when that is the only one. */
static uint64_t admin_id(struct object_id id, bool is_only_main_copy)
{
    return is_only_main_copy ? id.url_hash : id.serial;
}

struct listing {
    struct store *store;
    struct admin_visitor *visitor;
    int64_t now_ms;
};

static void list_row(void *context, const struct index_row *row)
{
    const struct listing *listing = context;
    const uint64_t *numbers = row->numbers;
    const struct object_id id = {hash_text(row->url), numbers[COLUMN_SERIAL]};
    const uint32_t references = store_references(listing->store, id);
    if (!references || slice_is_key(row->url))
        return;
    /* An outline is listed with the slices that are stored. */
    const uint64_t sliced = numbers[COLUMN_LENGTH] ? 0 : store_sliced_bytes(listing->store, id);
    listing->visitor->visit(
        listing->visitor,
        &(struct admin_object){
            .id = admin_id(id, !numbers[COLUMN_SELECTOR] && !numbers[COLUMN_VARIANT]),
            .url = row->url,
            .variant = *row->label ? row->label : NULL,
            .content_type = row->content_type,
            .original_bytes = numbers[COLUMN_LENGTH] ? numbers[COLUMN_ORIGINAL_LENGTH] : sliced,
            .stored_bytes = numbers[COLUMN_LENGTH] + sliced,
            .hits = references - 1,
            .age_seconds = (listing->now_ms - (int64_t)numbers[COLUMN_RESPONSE_MS]) / 1000,
            .recoded = numbers[COLUMN_FORM] == FORM_RECODED,
            .layers = (unsigned)numbers[COLUMN_LAYERS],
            .layer_count = (unsigned)numbers[COLUMN_TOTAL_LAYERS],
            .ssim = (double)numbers[COLUMN_SSIM_MILLIONTHS] / 1e6});
}

static void each_object(void *context, struct admin_visitor *visitor)
{
    const struct services *services = services_of(context);
    if (services->store)
        store_each(services->store, list_row,
                   &(struct listing){services->store, visitor, clock_wall_ms()});
}

static struct object *find(const struct services *services, uint64_t admin_id)
{
    struct object_id id;
    if (!services->store || (!store_find_full_size(services->store, admin_id, &id) &&
                             !store_find_serial(services->store, admin_id, &id)))
        return NULL;
    return store_get(services->store, id);
}

static const char *why_not_recoded(const struct services *services, const struct object *object)
{
    const struct config *config = services_config(services);
    const char *obstacle = recodability_obstacle(config, services->streams, object);
    if (object->representation.form == FORM_RECODED)
        return NULL;
    if (obstacle)
        return obstacle;
    return config->settings.recode == RECODE_OFF ? "recode is off"
                                                 : "its room has not been needed yet";
}

static bool inspect(void *context, uint64_t id, struct admin_visitor *visitor)
{
    const struct services *services = services_of(context);
    const struct config *config = services_config(services);
    struct object *object = find(services, id);
    if (!object)
        return false;
    const struct representation *representation = &object->representation;
    const struct floors floors = config_ruling_for(config, object->url, &object->fields).floors;
    const size_t rung_count = object->ladder ? object->ladder->count : 0;
    const uint32_t references = store_references(services->store, object->id);
    const uint64_t sliced = store_sliced_bytes(services->store, object->id);
    struct admin_rung ladder[LADDER_MAX_RUNGS];
    for (size_t i = 0; i < rung_count; i++) {
        const struct rung *rung = &object->ladder->rungs[i];
        ladder[i] = (struct admin_rung){rung->layers, rung->bytes, rung->ssim,
                                        rung_meets(rung, floors), rung->ssimulacra2};
    }
    visitor->visit(
        visitor,
        &(struct admin_object){
            .id = id,
            .url = object->url,
            .variant = *object_label(object) ? object_label(object) : NULL,
            .content_type = object_content_type(object),
            .original_bytes = object_is_outline(object) ? sliced : representation->original_length,
            .stored_bytes = object->body->size + sliced,
            .hits = references ? references - 1 : 0,
            .age_seconds = freshness_age_ms(&object->freshness, clock_wall_ms()) / 1000,
            .recoded = representation->form == FORM_RECODED,
            .layers = representation->layers,
            .layer_count = representation->total_layers,
            .ssim = representation->ssim,
            .ssimulacra2 = representation->ssimulacra2,
            .why_not_recoded = why_not_recoded(services, object),
            .ladder = ladder,
            .rung_count = rung_count});
    object_release(&object);
    return true;
}

static bool read_body(void *context, uint64_t id, struct buffer *body)
{
    struct object *object = find(services_of(context), id);
    const bool read = object && !object_is_outline(object) && body_append(object->body, body);
    object_release(&object);
    return read;
}

static bool purge(void *context, uint64_t id)
{
    const struct admin_parts *parts = context;
    struct object *object = find(parts->services, id);
    if (!object)
        return false;
    services_count(parts->services, COUNTER_PURGED, purge_everywhere(parts->origin, object->url));
    object_release(&object);
    return true;
}

static bool restore(void *context, uint64_t id)
{
    struct object *object = find(services_of(context), id);
    if (!object)
        return false;
    fetch_again(((const struct admin_parts *)context)->origin, object, FETCH_ORIGINAL);
    object_release(&object);
    return true;
}

struct admin_source admin_source_of(struct admin_parts *parts)
{
    return (struct admin_source){.context = parts,
                                 .report = report_figures,
                                 .each_object = each_object,
                                 .inspect = inspect,
                                 .read_body = read_body,
                                 .purge = purge,
                                 .restore = restore};
}
