#include "tools/sim/plan.h"

#include "base/alloc.h"
#include "policies/parameters.h"
#include "policies/registry.h"
#include "tools/sim/messages.h"

#include <stdlib.h>
#include <strings.h>

static void add_policy(struct plan *plan, const char *name)
{
    const struct sim_settings *settings = plan->settings;
    const struct policy_ops *known = policy_find(name);
    if (known)
        name = known->info.name;
    for (size_t i = 0; i < plan->cache_count; i++)
        if (plan->caches[i].policy == name)
            return;
    plan->caches = xreallocarray(plan->caches, plan->cache_count + 1, sizeof *plan->caches);
    plan->caches[plan->cache_count++] = (struct cache_options){
        .policy = name,
        .admission = settings->admission,
        .removal = settings->removal,
        .high_water = settings->high_water,
        .low_water = settings->low_water,
        .period_ms = settings->period_ms,
        .knows_future = true,
    };
}

static void add_policies(struct plan *plan)
{
    const struct text_list *names = &plan->settings->policies;
    const bool prefetches = plan->settings->replay.prefetch_order;
    for (size_t i = 0; i < names->count; i++) {
        if (strcasecmp(names->items[i], "all") != 0) {
            add_policy(plan, names->items[i]);
            continue;
        }
        for (size_t j = 0; policy_at(j); j++)
            if (!policy_at(j)->offline || !prefetches)
                add_policy(plan, policy_at(j)->info.name);
    }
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

static bool takes(const struct cache_options *cache, const char *setting)
{
    const struct policy_ops *policy = policy_find(cache->policy);
    const struct admission_ops *admission =
        cache->admission ? admission_find(cache->admission) : NULL;
    return (policy && parameter_find(&policy->info, setting)) ||
           (admission && parameter_find(&admission->info, setting));
}

/* A parameter that no cache takes goes to all, so that checking them names it. */
static void share_out_parameters(struct plan *plan)
{
    const struct text_list *given = &plan->settings->policy_options;
    plan->parameters = xcalloc(plan->cache_count * given->count + 1, sizeof *plan->parameters);
    for (size_t i = 0; i < given->count; i++) {
        bool taken = false;
        for (size_t j = 0; j < plan->cache_count; j++)
            taken |= takes(&plan->caches[j], given->items[i]);
        for (size_t j = 0; j < plan->cache_count; j++) {
            const char **own = &plan->parameters[j * given->count];
            plan->caches[j].parameters = own;
            if (!taken || takes(&plan->caches[j], given->items[i]))
                own[plan->caches[j].parameter_count++] = given->items[i];
        }
    }
}

bool plan_make(struct plan *plan, const struct sim_settings *settings)
{
    plan->settings = settings;
    add_policies(plan);
    add_modes(plan);
    if (!plan->cache_count || !plan->mode_count || !settings->sizes.count) {
        complain("--policy, --size and --recode each need at least one value");
        return false;
    }
    share_out_parameters(plan);
    for (size_t i = 0; i < plan->cache_count; i++) {
        char error[CACHE_ERROR_SIZE];
        if (!cache_check_options(&plan->caches[i], error)) {
            complain("%s", error);
            return false;
        }
        if (settings->replay.prefetch_order && policy_find(plan->caches[i].policy)->offline) {
            complain("policy %s is offline, and cannot be combined with --prefetch-ngram",
                     plan->caches[i].policy);
            return false;
        }
    }
    return true;
}

static struct result_row run_one(const struct plan *plan, const struct replay_input *input,
                                 const struct cache_options *cache)
{
    const struct replay_result sums = replay(input, cache);
    struct result_row row = {
        .policy = cache->policy,
        .recode = cache->recode,
        .cache_bytes = cache->capacity,
    };
    results_measure(&row, &sums, input->trace->request_count, input->settings);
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

void plan_run(const struct plan *plan, struct trace *trace, const struct ladders *ladders,
              struct trace_results *results)
{
    uint64_t *sizes = resolve_sizes(&plan->settings->sizes, trace);
    results->size_count = plan->settings->sizes.count;
    results->row_count = plan->cache_count * plan->mode_count * results->size_count;
    results->rows = xcalloc(results->row_count, sizeof *results->rows);

    struct progress progress;
    progress_start(&progress, "replaying", results->row_count * trace->request_count);
    struct replay_input input = {trace, ladders, &plan->settings->replay, &progress, 0};
    for (size_t row = 0; row < results->row_count; row++) {
        const size_t series = row / results->size_count;
        struct cache_options cache = plan->caches[series / plan->mode_count];
        cache.recode = plan->modes[series % plan->mode_count];
        cache.capacity = sizes[row % results->size_count];
        results->rows[row] = run_one(plan, &input, &cache);
        input.progress_base += trace->request_count;
    }
    progress_clear(&progress);
    free(sizes);
}

void plan_free(struct plan *plan)
{
    free(plan->caches);
    free(plan->parameters);
}
