#include "tools/sim/plan.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/units.h"
#include "policies/registry.h"
#include "tools/sim/messages.h"

#include <stdlib.h>
#include <strings.h>

enum {
    MAX_COMBINATIONS = 10000
};

static bool add_policy(struct plan *plan, const char *name)
{
    const struct sim_settings *settings = plan->settings;
    const struct policy_ops *known = policy_find(name);
    if (known)
        name = known->info.name;
    for (size_t i = 0; i < plan->cache_count; i++)
        if (plan->caches[i].options.policy == name)
            return true;
    const struct cache_options options = {
        .policy = name,
        .admission = settings->admission,
        .removal = settings->removal,
        .high_water = settings->high_water,
        .low_water = settings->low_water,
        .period_ms = settings->period_ms,
        .knows_future = true,
    };
    const size_t count = sweep_size(&plan->sweep, &options);
    if (count > MAX_COMBINATIONS) {
        complain("--policy-option gives %s more than %d combinations", name, MAX_COMBINATIONS);
        return false;
    }
    plan->caches = xreallocarray(plan->caches, plan->cache_count + count, sizeof *plan->caches);
    for (size_t i = 0; i < count; i++) {
        struct planned_cache *cache = &plan->caches[plan->cache_count++];
        *cache = (struct planned_cache){.options = options};
        sweep_apply(&plan->sweep, i, &cache->options, &cache->label);
    }
    return true;
}

static bool add_policies(struct plan *plan)
{
    const struct text_list *names = &plan->settings->policies;
    const bool prefetches = plan->settings->replay.prefetch_order;
    bool added = true;
    for (size_t i = 0; added && i < names->count; i++) {
        if (strcasecmp(names->items[i], "all") != 0) {
            added = add_policy(plan, names->items[i]);
            continue;
        }
        for (size_t j = 0; added && policy_at(j); j++)
            if (!policy_at(j)->offline || !prefetches)
                added = add_policy(plan, policy_at(j)->info.name);
    }
    return added;
}

static void add_modes(struct plan *plan)
{
    const struct text_list *names = &plan->settings->recode_modes;
    bool seen[PLAN_MAX_MODES] = {false};
    for (size_t i = 0; i < names->count; i++) {
        enum recode_mode mode;
        if (!sim_parse_recode_mode(names->items[i], &mode) || seen[mode])
            continue;
        seen[mode] = true;
        plan->modes[plan->mode_count++] = mode;
        plan->recodes |= mode != RECODE_OFF;
    }
}

static bool check_cache(const struct cache_options *cache)
{
    char error[CACHE_ERROR_SIZE];
    if (cache_check_options(cache, error))
        return true;
    complain("%s", error);
    return false;
}

/* A parameter that no cache takes is tried on the first, whose refusal names it. */
static bool check_parameter(const struct plan *plan, const struct swept_parameter *parameter)
{
    for (size_t i = 0; i < plan->cache_count; i++)
        if (sweep_applies(parameter, &plan->caches[i].options))
            return true;
    struct cache_options trial = plan->caches[0].options;
    trial.parameters = (const char *const *)parameter->settings;
    trial.parameter_count = 1;
    return check_cache(&trial);
}

bool plan_make(struct plan *plan, const struct sim_settings *settings)
{
    plan->settings = settings;
    sweep_read(&plan->sweep, &settings->policy_options);
    if (!add_policies(plan))
        return false;
    add_modes(plan);
    if (!plan->cache_count || !plan->mode_count || !settings->sizes.count ||
        !settings->ladder_kinds.count || !settings->floors.count ||
        !settings->perceptual_floors.count || !settings->seeds.count) {
        complain("--policy, --size, --recode, --ladder, --seed and the floors each need at least "
                 "one value");
        return false;
    }
    for (size_t i = 0; i < plan->cache_count; i++) {
        const struct cache_options *cache = &plan->caches[i].options;
        if (!check_cache(cache))
            return false;
        if (settings->replay.prefetch_order && policy_find(cache->policy)->offline) {
            complain("policy %s is offline, and cannot be combined with --prefetch-ngram",
                     cache->policy);
            return false;
        }
    }
    for (size_t i = 0; i < plan->sweep.count; i++)
        if (!check_parameter(plan, &plan->sweep.parameters[i]))
            return false;
    return true;
}

/* The description gets a note too, since it is saved with the results. An ijg ladder has the same
 * few rungs in the proxy, whatever the floors. */
static void warn_of_far_rungs(struct ladders *ladders)
{
    if (ladders->kind == LADDER_IJG || ladders->photos_over_floors * 2 <= ladders->photo_count)
        return;
    struct buffer flags = {0};
    if (ladders->floors.ssim > 0)
        buffer_printf(&flags, " --floor %g", ladders->floors.ssim);
    if (ladders->floors.ssimulacra2 > 0)
        buffer_printf(&flags, " --perceptual-floor %g", ladders->floors.ssimulacra2);
    complain("%s: %zu of the photos have no measured rung near that floor, so the next higher one "
             "is used and the saving is understated; give --ladders the CSV of recode-tool "
             "measure%s",
             buffer_text(&ladders->description), ladders->photos_over_floors, buffer_text(&flags));
    buffer_free(&flags);
    buffer_append_text(&ladders->description, ", which most photos' lowest rungs are well over");
}

static void add_ladders(struct plan *plan, const struct ladder_table *table, unsigned kind)
{
    const struct sim_settings *settings = plan->settings;
    const size_t scores = settings->perceptual_floors.count;
    for (size_t i = 0; i < settings->floors.count * scores; i++) {
        struct floors floors = {0};
        if (settings->has_floor || !settings->has_perceptual_floor)
            units_parse_real(settings->floors.items[i / scores], &floors.ssim);
        if (settings->has_perceptual_floor || !settings->has_floor)
            units_parse_real(settings->perceptual_floors.items[i % scores], &floors.ssimulacra2);
        struct ladders *added = &plan->ladders[plan->ladders_count++];
        *added = ladders_select(table, kind, floors);
        if (!plan->recodes || !added->photo_count)
            continue;
        if (i == 0 && settings->has_ladder_kind && added->kind != kind)
            complain("%s has no %s ladders, which --ladder asks for, so its %s ones are used",
                     table->path, ladder_names[kind],
                     added->kind == OTHER_LADDER ? "other" : ladder_names[added->kind]);
        if (settings->has_floor || settings->has_perceptual_floor)
            warn_of_far_rungs(added);
    }
}

bool plan_load_ladders(struct plan *plan)
{
    const struct sim_settings *settings = plan->settings;
    struct ladder_table table = {0};
    const bool is_loaded = ladder_table_load(&table, settings->ladders_path);
    plan->ladders = xcalloc(settings->ladder_kinds.count * settings->floors.count,
                            settings->perceptual_floors.count * sizeof *plan->ladders);
    for (size_t i = 0; is_loaded && i < settings->ladder_kinds.count; i++)
        add_ladders(plan, &table, ladder_kind_named(settings->ladder_kinds.items[i]));
    ladder_table_free(&table);
    return is_loaded;
}

static struct result_row run_one(const struct plan *plan, const struct replay_input *input,
                                 const struct cache_options *cache)
{
    const struct replay_result sums = replay(input, cache);
    struct result_row row = {
        .cache = *cache,
        .requests = input->trace->requests.count - input->warm_up_requests,
        .warm_up_requests = input->warm_up_requests,
        .objects = input->trace->object_count,
        .checksum = input->trace->checksum,
    };
    results_measure(&row, &sums, input->settings);
    if (plan->settings->timing)
        row.values[MEASURE_CPU_SECONDS] = sums.cpu_seconds;
    if (plan->settings->worth) {
        struct cache_options lru = *cache;
        lru.policy = "lru";
        lru.admission = NULL;
        lru.parameter_count = 0;
        row.values[MEASURE_WORTH_LRU] = replay_worth(input, &lru, sums.origin_bytes);
        row.values[MEASURE_WORTH_OWN] =
            cache->recode == RECODE_OFF ? 1 : replay_worth(input, cache, sums.origin_bytes);
    }
    return row;
}

static int compare_sizes(const void *left, const void *right)
{
    const uint64_t *a = left;
    const uint64_t *b = right;
    return (*a > *b) - (*a < *b);
}

/* In bytes, smallest first. The caller frees them. */
static uint64_t *resolve_sizes(const struct text_list *texts, const struct trace *trace)
{
    uint64_t *sizes = xcalloc(texts->count, sizeof *sizes);
    for (size_t i = 0; i < texts->count; i++)
        sim_parse_size(texts->items[i], trace->distinct_bytes, &sizes[i]);
    qsort(sizes, texts->count, sizeof *sizes, compare_sizes);
    return sizes;
}

/* Without recoding the ladders matter only to the variants of --clients. */
static bool uses_ladders(const struct plan *plan, enum recode_mode mode)
{
    const struct replay_settings *replay = &plan->settings->replay;
    return mode != RECODE_OFF || (replay->variants && replay->clients.source != CLIENTS_UNMODELLED);
}

static size_t ladders_for(const struct plan *plan, enum recode_mode mode)
{
    return uses_ladders(plan, mode) ? plan->ladders_count : 1;
}

/* Names the values of the settings that have several. The caller frees it. */
static char *make_label(const struct plan *plan, const struct planned_cache *cache,
                        const struct result_row *row)
{
    const struct sim_settings *settings = plan->settings;
    const struct ladders *ladders = row->ladders;
    struct buffer label = {0};
    if (cache->label.size)
        buffer_printf(&label, " %s", buffer_text(&cache->label));
    if (ladders && settings->ladder_kinds.count > 1 && ladders->kind != OTHER_LADDER)
        buffer_printf(&label, " ladder=%s", ladder_names[ladders->kind]);
    if (ladders && settings->floors.count > 1)
        buffer_printf(&label, " floor=%g", ladders->floors.ssim);
    if (ladders && settings->perceptual_floors.count > 1)
        buffer_printf(&label, " score=%g", ladders->floors.ssimulacra2);
    if (settings->seeds.count > 1)
        buffer_printf(&label, " seed=%u", row->seed);
    if (label.size)
        buffer_consume(&label, 1);
    return buffer_take_text(&label);
}

struct planned_run {
    const struct plan *plan;
    struct replay_input input;
    uint64_t *sizes;
    unsigned seed;
    struct trace_results *results;
};

static void run_sizes(struct planned_run *run, const struct planned_cache *cache,
                      enum recode_mode mode)
{
    struct cache_options options = cache->options;
    options.recode = mode;
    /* Seed 1 gives 0, which is what the proxy has. */
    options.random_bits = (uint32_t)hash_mix((uint64_t)run->seed - 1);
    for (size_t i = 0; i < run->results->size_count; i++) {
        options.capacity = run->sizes[i];
        struct result_row *row = &run->results->rows[run->results->row_count++];
        *row = run_one(run->plan, &run->input, &options);
        row->seed = run->seed;
        row->ladders = uses_ladders(run->plan, mode) ? run->input.ladders : NULL;
        row->label = make_label(run->plan, cache, row);
        run->input.progress_base += run->input.trace->requests.count;
    }
}

bool plan_run(const struct plan *plan, struct trace *trace, unsigned seed,
              struct trace_results *results)
{
    const struct sim_settings *settings = plan->settings;
    const uint64_t warm_up = warm_up_requests(settings->warm_up, trace);
    if (warm_up >= trace->requests.count) {
        complain("%s: --warm-up %s takes all of its %zu requests", results->name,
                 settings->warm_up_text, trace->requests.count);
        return false;
    }
    results->size_count = settings->sizes.count;
    size_t row_count = 0;
    for (size_t i = 0; i < plan->mode_count; i++)
        row_count += plan->cache_count * ladders_for(plan, plan->modes[i]) * results->size_count;
    results->rows =
        xreallocarray(results->rows, results->row_count + row_count, sizeof *results->rows);

    struct progress progress;
    progress_start(&progress, "replaying", row_count * trace->requests.count);
    struct planned_run run = {
        .plan = plan,
        .input = {.trace = trace,
                  .settings = &settings->replay,
                  .warm_up_requests = warm_up,
                  .progress = &progress},
        .sizes = resolve_sizes(&settings->sizes, trace),
        .seed = seed,
        .results = results,
    };
    for (size_t i = 0; i < plan->cache_count * plan->mode_count; i++) {
        const enum recode_mode mode = plan->modes[i % plan->mode_count];
        for (size_t j = 0; j < ladders_for(plan, mode); j++) {
            run.input.ladders = &plan->ladders[j];
            run_sizes(&run, &plan->caches[i / plan->mode_count], mode);
        }
    }
    progress_clear(&progress);
    free(run.sizes);
    return true;
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->cache_count; i++) {
        free((void *)plan->caches[i].options.parameters);
        buffer_free(&plan->caches[i].label);
    }
    for (size_t i = 0; i < plan->ladders_count; i++)
        ladders_free(&plan->ladders[i]);
    free(plan->caches);
    free(plan->ladders);
    sweep_free(&plan->sweep);
}
