#include "tools/sim/replay.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "policies/registry.h"
#include "policies/shared/cost.h"
#include "prefetch/ngram.h"
#include "tools/sim/copies.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

enum {
    /* How many requests ahead an object's state is fetched into the processor's cache. */
    LOOK_AHEAD = 8,
    PREFETCH_HISTORIES = 1 << 18,
    TICK_MS = 1000,
};

static void report_links(struct run *run, uint32_t object)
{
    struct stored_copy *stored = copies_find(run, object);
    const int change = stored ? (int)fmin(run->slots[object].links_in, UINT16_MAX) -
                                    stored->copy.entry.html_references
                              : 0;
    if (change)
        cache_add_html_references(run->cache, &stored->copy.entry, change);
}

static void discover_link(struct run *run, uint32_t number)
{
    const struct trace_link *link = &run->trace->links[number];
    run->slots[link->page].last_link = number;
    run->slots[link->target].links_in += run->slots[link->page].copy_count > 0;
}

static void prefetch(struct run *run, const struct trace_request *request)
{
    struct ngram_prediction predictions[NGRAM_MAX_PREDICTIONS];
    const size_t count = ngram_observe(run->model, request->client, request->object,
                                       run->input->settings->prefetch_chance, predictions);
    for (size_t i = 0; i < count; i++) {
        const uint32_t number = (uint32_t)predictions[i].object;
        const struct trace_object *object = &run->trace->objects[number];
        if (run->slots[number].copy_count || number == request->object)
            continue;
        run->result.prefetched_bytes += (double)object->size;
        run->slots[number].prefetched = true;
        copies_fetch(run, number, object->fetch_ms, (struct copy_cause){.need = NEED_UNKNOWN});
    }
}

/* NULL unless a stored copy will do for the request. */
static struct stored_copy *choose(const struct run *run, struct stored_copy *member,
                                  const struct copy_wish *wish)
{
    if (!member || member->copy.role == COPY_ALONE)
        return member;
    struct copy *copy = family_choose(run->families, &member->copy, wish);
    const bool is_unfit = copy && copy->role == COPY_RECODED &&
                          (wish->need == NEED_ORIGINAL || wish->need == NEED_TINY);
    return is_unfit ? NULL : (struct stored_copy *)copy;
}

static struct sent answer(struct run *run, const struct trace_request *request, enum need need,
                          bool *is_hit)
{
    const struct copy_wish wish = copies_wish(run, request->object, need);
    struct stored_copy *member = copies_find(run, request->object);
    struct stored_copy *chosen = choose(run, member, &wish);
    struct copy_cause cause = {.need = wish.need, .was_counted = member != NULL};
    *is_hit = chosen != NULL;
    if (member)
        cause.restores =
            family_request(run->families, &(chosen ? chosen : member)->copy, &wish, run->now_ms)
                .restores;
    else
        cache_miss(run->cache, run->trace->objects[request->object].identity, run->now_ms);
    const bool is_changed =
        chosen && (chosen->copy.role == COPY_RECODED || chosen->copy.role == COPY_VARIANT);
    const struct sent stored =
        is_changed ? (struct sent){chosen->body_size, chosen->copy.entry.ssim} : (struct sent){0};
    run->result.recoded_hits += is_changed && chosen->copy.role == COPY_RECODED;
    if (!chosen || cause.restores)
        copies_fetch(run, request->object, request->fetch_ms, cause);
    return is_changed ? stored : copies_fit(run, request->object, &wish);
}

static void serve(struct run *run, const struct trace_request *request, enum need need)
{
    struct replay_result *result = &run->result;
    struct slot *slot = &run->slots[request->object];
    const struct trace_object *object = &run->trace->objects[request->object];
    const double cost = run->costs_latency ? request->fetch_ms : cost_in_packets(object->size);
    if (run->follows_links && request->link)
        discover_link(run, request->link);
    bool is_hit;
    const struct sent sent = answer(run, request, need, &is_hit);
    result->bytes += (double)object->size;
    result->delivered_bytes += (double)sent.bytes;
    result->cost += cost;
    result->media_responses += copies_have_ladder(object);
    result->ssim_lost += 1 - sent.ssim;
    if (is_hit) {
        result->hits++;
        result->hit_bytes += (double)object->size;
        result->hit_bytes_delivered += (double)sent.bytes;
        result->hit_cost += cost;
        result->prefetched_bytes_used += slot->prefetched ? (double)object->size : 0;
    }
    slot->prefetched = false;
    if (run->follows_links)
        report_links(run, request->object);
    if (run->model)
        prefetch(run, request);
}

static void end_warm_up(struct run *run)
{
    run->warm_up_totals = families_totals(run->families).cache;
    run->result = (struct replay_result){0};
    for (size_t i = 1; i <= run->trace->object_count; i++)
        run->slots[i].prefetched = false;
}

static void serve_all(struct run *run, const struct cache_options *options, bool offline)
{
    const struct trace *trace = run->trace;
    const struct replay_input *input = run->input;
    int64_t next_tick_ms = options->removal == REMOVAL_PERIODIC ? 0 : INT64_MAX;
    for (size_t number = 0; number < requests_block_count(&trace->requests); number++) {
        const struct request_block block = requests_load(&trace->requests, number);
        for (size_t i = 0; i < block.count; i++) {
            const struct trace_request *request = &block.items[i];
            const size_t place = block.first + i;
            if (i + LOOK_AHEAD < block.count) {
                const uint32_t soon = request[LOOK_AHEAD].object;
                __builtin_prefetch(&trace->objects[soon]);
                __builtin_prefetch(&run->slots[soon]);
                __builtin_prefetch(run->slots[soon].first.copy.entry.scratch);
            }
            if (place == input->warm_up_requests && place)
                end_warm_up(run);
            run->now_ms = trace_clock(trace, request, run->now_ms);
            if (run->now_ms >= next_tick_ms) {
                cache_tick(run->cache, run->now_ms);
                next_tick_ms = run->now_ms + TICK_MS;
            }
            if (offline)
                cache_foresee(run->cache, request->next_use ? request->next_use : UINT64_MAX);
            serve(run, request,
                  clients_need(&input->settings->clients, place ^ options->random_bits,
                               request->need));
        }
        if (input->progress)
            progress_update(input->progress, input->progress_base + block.first);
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
    const struct cache_hooks hooks = copies_hooks(&run);
    run.families =
        families_create(options, &hooks, settings->clients.source != CLIENTS_UNMODELLED, error);
    assert(run.families);
    run.cache = families_cache(run.families);
    if (settings->prefetch_order)
        run.model = ngram_create(settings->prefetch_order, PREFETCH_HISTORIES);

    serve_all(&run, options, policy->offline);

    const struct cache_totals totals = families_totals(run.families).cache;
    run.result.evictions = totals.evictions - run.warm_up_totals.evictions;
    run.result.recodes = totals.recodes - run.warm_up_totals.recodes;
    run.result.restores = totals.restores - run.warm_up_totals.restores;
    run.result.cpu_seconds = clock_cpu_seconds() - started;
    if (run.model)
        ngram_destroy(run.model);
    copies_free(&run);
    families_destroy(run.families);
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
    struct replay_settings plain = *input->settings;
    plain.variants = false;
    quiet.settings = &plain;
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
