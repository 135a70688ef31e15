#include "tools/sim/replay.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "codecs/worthwhile.h"
#include "policies/registry.h"
#include "policies/shared/cost.h"
#include "prefetch/ngram.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    REQUESTS_PER_UPDATE = 1 << 12,
    /* How many requests ahead an object's state is fetched into the processor's cache. */
    LOOK_AHEAD = 8,
    PREFETCH_HISTORIES = 1 << 18,
    TICK_MS = 1000,
};

/* Logs give one time for a fetch. Half of it is put down to latency for a body of this size. */
static const float BALANCED_BYTES = 16384;

/* What the replay knows of one object of the trace. */
struct slot {
    uint64_t body_size; /* as stored */
    uint32_t last_link; /* of those that it is known to hold */
    uint32_t links_in;  /* from cached pages */
    bool cached;
    bool prefetched; /* and not requested since */
    struct cache_entry entry;
};

struct run {
    const struct replay_input *input;
    const struct trace *trace;
    struct cache *cache;
    struct slot *slots;
    struct ngram *model;
    bool recodes;
    bool follows_links;
    bool costs_latency;
    int64_t now_ms;
    struct replay_result result;
};

static struct slot *slot_of(struct cache_entry *entry)
{
    return CONTAINER_OF(entry, struct slot, entry);
}

static const struct trace_object *object_of(const struct run *run, const struct slot *slot)
{
    return &run->trace->objects[slot - run->slots];
}

static uint64_t charge(const struct run *run, uint64_t body_size)
{
    const struct replay_settings *settings = run->input->settings;
    const uint64_t size = body_size + settings->object_overhead;
    const uint64_t block = settings->block_size;
    return block > 1 ? (size + block - 1) / block * block : size;
}

/* Hooks may not call the core, so an entry learns of lost links when it is next requested. */
static void count_links(struct run *run, const struct slot *page, uint32_t change)
{
    for (uint32_t link = page->last_link; link; link = run->trace->links[link].earlier)
        run->slots[run->trace->links[link].target].links_in += change;
}

static void report_links(struct run *run, struct slot *slot)
{
    const int change = (int)fmin(slot->links_in, UINT16_MAX) - slot->entry.html_references;
    if (slot->cached && change)
        cache_add_html_references(run->cache, &slot->entry, change);
}

static void discover_link(struct run *run, uint32_t number)
{
    const struct trace_link *link = &run->trace->links[number];
    run->slots[link->page].last_link = number;
    run->slots[link->target].links_in += run->slots[link->page].cached;
}

static void evict(void *owner, struct cache_entry *entry)
{
    slot_of(entry)->cached = false;
    count_links(owner, slot_of(entry), UINT32_MAX);
}

static uint64_t rung_size(const struct ladder_model *ladder, size_t rung, uint64_t original_size)
{
    return (uint64_t)fmax(1, round(ladder->rungs[rung].share * (double)original_size));
}

static enum recode_answer recode(void *owner, struct cache_entry *entry, enum recode_depth depth,
                                 struct recode_result *result)
{
    const struct run *run = owner;
    struct slot *slot = slot_of(entry);
    const struct trace_object *object = object_of(run, slot);
    const struct ladder_model *ladder = ladders_match(run->input->ladders, object);
    if (!ladder)
        return RECODE_IMPOSSIBLE;
    const size_t lowest = ladder->count - 1;
    size_t rung = depth == RECODE_TO_FLOOR ? lowest : 0;
    while (rung <= lowest &&
           (rung_size(ladder, rung, object->size) > worthwhile_bytes(slot->body_size) ||
            charge(run, rung_size(ladder, rung, object->size)) >= entry->size))
        rung++;
    if (rung > lowest)
        return RECODE_IMPOSSIBLE;
    slot->body_size = rung_size(ladder, rung, object->size);
    *result = (struct recode_result){
        .size = charge(run, slot->body_size),
        .floor_size = charge(run, rung_size(ladder, lowest, object->size)),
        .ssim = ladder->rungs[rung].ssim,
    };
    return RECODE_DONE;
}

/* Audio is left out, as the proxy leaves it alone by default. */
static bool has_ladder(const struct trace_object *object)
{
    return object->kind == ENTRY_JPEG || object->kind == ENTRY_VIDEO;
}

static bool is_recodable(const struct run *run, const struct trace_object *object)
{
    return run->recodes && has_ladder(object) &&
           object->size >= run->input->settings->min_recode_size;
}

static void fetch(struct run *run, struct slot *slot, float fetch_ms)
{
    const struct trace_object *object = object_of(run, slot);
    run->result.origin_bytes += (double)object->size;
    slot->body_size = object->size;
    struct cache_entry *entry = &slot->entry;
    *entry = (struct cache_entry){
        .node.key = object->identity,
        .identity = object->identity,
        .size = charge(run, object->size),
        .server = object->server,
        .first_byte_ms = fetch_ms * BALANCED_BYTES / (BALANCED_BYTES + (float)object->size),
        .fetch_ms = fetch_ms,
        .kind = object->kind,
        .recodable = is_recodable(run, object),
    };
    entry->original_size = entry->size;
    slot->cached = cache_admits(run->cache, entry, run->now_ms) &&
                   cache_insert(run->cache, entry, run->now_ms);
    if (slot->cached)
        count_links(run, slot, 1);
}

static void restore(struct run *run, struct slot *slot)
{
    const uint64_t size = object_of(run, slot)->size;
    run->result.origin_bytes += (double)size;
    slot->body_size = size;
    cache_restored(run->cache, &slot->entry, charge(run, size), true, run->now_ms);
}

static void deliver_hit(struct run *run, struct slot *slot, double cost)
{
    struct replay_result *result = &run->result;
    const uint64_t size = object_of(run, slot)->size;
    result->hits++;
    result->recoded_hits += slot->body_size < size;
    result->hit_bytes += (double)size;
    result->hit_bytes_delivered += (double)slot->body_size;
    result->hit_cost += cost;
    result->ssim_lost += 1 - slot->entry.ssim;
    result->prefetched_bytes_used += slot->prefetched ? (double)size : 0;
    if (cache_hit(run->cache, &slot->entry, run->now_ms))
        restore(run, slot);
}

static void prefetch(struct run *run, const struct trace_request *request)
{
    struct ngram_prediction predictions[NGRAM_MAX_PREDICTIONS];
    const size_t count = ngram_observe(run->model, request->client, request->object,
                                       run->input->settings->prefetch_chance, predictions);
    for (size_t i = 0; i < count; i++) {
        struct slot *slot = &run->slots[predictions[i].object];
        if (slot->cached || predictions[i].object == request->object)
            continue;
        run->result.prefetched_bytes += (double)object_of(run, slot)->size;
        slot->prefetched = true;
        fetch(run, slot, object_of(run, slot)->fetch_ms);
    }
}

static void serve(struct run *run, const struct trace_request *request)
{
    struct slot *slot = &run->slots[request->object];
    const struct trace_object *object = &run->trace->objects[request->object];
    const double cost = run->costs_latency ? request->fetch_ms : cost_in_packets(object->size);
    run->result.bytes += (double)object->size;
    run->result.cost += cost;
    run->result.media_responses += has_ladder(object);
    if (run->follows_links && request->link)
        discover_link(run, request->link);
    if (slot->cached) {
        deliver_hit(run, slot, cost);
    } else {
        cache_miss(run->cache, object->identity, run->now_ms);
        fetch(run, slot, request->fetch_ms);
    }
    slot->prefetched = false;
    if (run->follows_links)
        report_links(run, slot);
    if (run->model)
        prefetch(run, request);
}

static void serve_all(struct run *run, bool offline, bool ticks)
{
    const struct trace *trace = run->trace;
    int64_t next_tick_ms = 0;
    for (size_t i = 0; i < trace->request_count; i++) {
        if (i + LOOK_AHEAD < trace->request_count) {
            const uint32_t soon = trace->requests[i + LOOK_AHEAD].object;
            __builtin_prefetch(&trace->objects[soon]);
            __builtin_prefetch(&run->slots[soon]);
            __builtin_prefetch(run->slots[soon].entry.scratch);
        }
        run->now_ms = trace->requests[i].time_ms;
        if (ticks && run->now_ms >= next_tick_ms) {
            cache_tick(run->cache, run->now_ms);
            next_tick_ms = run->now_ms + TICK_MS;
        }
        if (offline)
            cache_foresee(run->cache, trace->next_use[i] ? trace->next_use[i] : UINT64_MAX);
        serve(run, &trace->requests[i]);
        if (run->input->progress && i % REQUESTS_PER_UPDATE == 0)
            progress_update(run->input->progress, run->input->progress_base + i);
    }
}

struct replay_result replay(const struct replay_input *input, const struct cache_options *options)
{
    const struct policy_ops *policy = policy_find(options->policy);
    const struct replay_settings *settings = input->settings;
    if (policy->offline)
        trace_look_ahead(input->trace);
    const double started = clock_cpu_seconds();
    struct run run = {
        .input = input,
        .trace = input->trace,
        .slots = xcalloc(input->trace->object_count + 1, sizeof(struct slot)),
        .recodes = options->recode != RECODE_OFF,
        .follows_links = policy->reads_links,
        .costs_latency = settings->cost == COST_MEASURE_AUTO
                             ? input->trace->has_fetch_times
                             : settings->cost == COST_MEASURE_LATENCY,
    };
    char error[CACHE_ERROR_SIZE];
    run.cache = cache_create(options, &(struct cache_hooks){&run, evict, recode}, error);
    assert(run.cache);
    if (settings->prefetch_order)
        run.model = ngram_create(settings->prefetch_order, PREFETCH_HISTORIES);

    serve_all(&run, policy->offline, options->removal == REMOVAL_PERIODIC);

    run.result.totals = *cache_totals(run.cache);
    run.result.cpu_seconds = clock_cpu_seconds() - started;
    if (run.model)
        ngram_destroy(run.model);
    cache_destroy(run.cache);
    free(run.slots);
    return run.result;
}

static bool fetches_as_few(const struct replay_input *input, struct cache_options plain,
                           double times, double origin_bytes)
{
    plain.capacity = (uint64_t)fmin(0x1p62, (double)plain.capacity * times);
    plain.recode = RECODE_OFF;
    return replay(input, &plain).origin_bytes <= origin_bytes;
}

double replay_worth(const struct replay_input *input, const struct cache_options *options,
                    double origin_bytes)
{
    const double limit = 1024;
    struct replay_input quiet = *input;
    quiet.progress = NULL;
    double enough = 1;
    while (!fetches_as_few(&quiet, *options, enough, origin_bytes)) {
        enough *= 2;
        if (enough > limit)
            return INFINITY;
    }
    double too_small = enough > 1 ? enough / 2 : 1 / limit;
    while (enough > too_small * 1.01) {
        const double middle = sqrt(enough * too_small);
        if (fetches_as_few(&quiet, *options, middle, origin_bytes))
            enough = middle;
        else
            too_small = middle;
    }
    return enough;
}
