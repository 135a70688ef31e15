/* Turns names and "name=value" settings into a cache's policy, admission rule and marks. */
#include "base/alloc.h"
#include "base/suggest.h"
#include "cache/cache.h"
#include "cache/state.h"
#include "policies/parameters.h"
#include "policies/registry.h"

#include <stdio.h>
#include <stdlib.h>

const char *const recode_mode_names[] = {"victim", "early", "off", NULL};
const char *const removal_mode_names[] = {"watermarks", "demand", "periodic", NULL};

static const double DEFAULT_HIGH_WATER = 0.95;
static const double DEFAULT_LOW_WATER = 0.90;
static const int64_t DEFAULT_PERIOD_MS = 60000;

static bool find_policy(struct cache *cache, const struct cache_options *options,
                        struct buffer *error)
{
    const char *name = options->policy ? options->policy : CACHE_DEFAULT_POLICY;
    cache->policy_ops = policy_find(name);
    if (!cache->policy_ops) {
        struct suggestion nearest = {.typed = name};
        for (size_t i = 0; policy_at(i); i++)
            suggestion_consider(&nearest, policy_at(i)->info.name);
        buffer_printf(error, "unknown policy \"%s\"", name);
        if (nearest.best)
            buffer_printf(error, "; did you mean %s?", nearest.best);
        else
            buffer_append_text(error, "; strata-sim --list-policies names them all");
        return false;
    }
    if (cache->policy_ops->offline && !options->knows_future) {
        buffer_printf(error, "policy %s needs to know the future, so only strata-sim has it", name);
        return false;
    }
    return true;
}

static bool find_admission(struct cache *cache, const char *name, struct buffer *error)
{
    cache->admission_ops = admission_find(name ? name : "all");
    if (cache->admission_ops)
        return true;
    buffer_printf(error, "unknown admission rule \"%s\"; the rules are", name);
    for (size_t i = 0; admission_at(i); i++)
        buffer_printf(error, "%s %s", i ? "," : "", admission_at(i)->info.name);
    return false;
}

static struct policy *allocate_state(const struct cache *cache, const struct policy_info *info)
{
    struct policy *state = xcalloc(1, info->state_size);
    state->cache = &cache->view;
    parameters_set_defaults(info, state->parameters);
    return state;
}

static void list_parameters(const struct policy_info *info, struct buffer *error)
{
    buffer_printf(error, "%s takes%s", info->name, parameters_count(info) ? "" : " none");
    for (size_t i = 0; i < parameters_count(info); i++) {
        buffer_append_text(error, i ? ", " : " ");
        parameter_describe(&info->parameters[i], error);
    }
}

/* A name that both the policy and the admission rule have sets both. */
static bool apply_setting(struct cache *cache, const char *setting, struct buffer *error)
{
    const struct policy_info *infos[] = {&cache->policy_ops->info, &cache->admission_ops->info};
    struct policy *states[] = {cache->policy, cache->admission};
    bool known = false;
    for (size_t i = 0; i < ARRAY_LENGTH(infos); i++) {
        const struct policy_parameter *parameter = parameter_find(infos[i], setting);
        if (!parameter)
            continue;
        known = true;
        if (!parameter_parse(parameter, setting,
                             &states[i]->parameters[parameter - infos[i]->parameters], error))
            return false;
    }
    if (!known) {
        buffer_printf(error, "unknown policy option \"%s\": policy ", setting);
        list_parameters(infos[0], error);
        if (parameters_count(infos[1])) {
            buffer_append_text(error, "; admission rule ");
            list_parameters(infos[1], error);
        }
    }
    return known;
}

static bool apply(struct cache *cache, const struct cache_options *options, struct buffer *error)
{
    cache->recode = options->recode;
    cache->removal = options->removal;
    cache->view.random_bits = options->random_bits;
    cache->period_ms = options->period_ms > 0 ? options->period_ms : DEFAULT_PERIOD_MS;
    cache->high_water = options->high_water > 0 ? options->high_water : DEFAULT_HIGH_WATER;
    cache->low_water = options->low_water > 0 ? options->low_water : DEFAULT_LOW_WATER;
    if (cache->low_water > cache->high_water || cache->high_water > 1) {
        buffer_printf(error, "the water marks must keep low <= high <= 1, but are %g and %g",
                      cache->low_water, cache->high_water);
        return false;
    }
    if (!find_policy(cache, options, error) || !find_admission(cache, options->admission, error))
        return false;
    cache->policy = allocate_state(cache, &cache->policy_ops->info);
    cache->policy->rules = cache->policy_ops->rules;
    cache->admission = allocate_state(cache, &cache->admission_ops->info);
    for (size_t i = 0; i < options->parameter_count; i++)
        if (!apply_setting(cache, options->parameters[i], error))
            return false;
    return true;
}

bool cache_apply_options(struct cache *cache, const struct cache_options *options,
                         char error[CACHE_ERROR_SIZE])
{
    struct buffer text = {0};
    const bool applied = apply(cache, options, &text);
    snprintf(error, CACHE_ERROR_SIZE, "%s", buffer_text(&text));
    buffer_free(&text);
    return applied;
}

bool cache_check_options(const struct cache_options *options, char error[CACHE_ERROR_SIZE])
{
    struct cache trial = {0};
    const bool valid = cache_apply_options(&trial, options, error);
    free(trial.policy);
    free(trial.admission);
    return valid;
}
