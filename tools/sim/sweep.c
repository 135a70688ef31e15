#include "tools/sim/sweep.h"

#include "base/alloc.h"
#include "policies/parameters.h"
#include "policies/registry.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

static struct swept_parameter *obtain_parameter(struct sweep *sweep, const char *setting)
{
    const size_t length = strcspn(setting, "=") + 1;
    for (size_t i = 0; i < sweep->count; i++)
        if (strncasecmp(sweep->parameters[i].settings[0], setting, length) == 0)
            return &sweep->parameters[i];
    return &sweep->parameters[sweep->count++];
}

static void add_setting(struct swept_parameter *parameter, char *setting)
{
    for (size_t i = 0; i < parameter->count; i++) {
        if (strcasecmp(parameter->settings[i], setting) == 0) {
            free(setting);
            return;
        }
    }
    parameter->settings = xreallocarray(parameter->settings, parameter->count + 1, sizeof setting);
    parameter->settings[parameter->count++] = setting;
}

void sweep_read(struct sweep *sweep, const struct text_list *given)
{
    sweep->parameters = xcalloc(given->count + 1, sizeof *sweep->parameters);
    const char *named = NULL;
    for (size_t i = 0; i < given->count; i++) {
        const char *item = given->items[i];
        if (strchr(item, '='))
            named = item;
        char *setting = named && named != item
                            ? xasprintf("%.*s=%s", (int)strcspn(named, "="), named, item)
                            : xstrdup(item);
        add_setting(obtain_parameter(sweep, setting), setting);
    }
}

bool sweep_applies(const struct swept_parameter *parameter, const struct cache_options *cache)
{
    const struct policy_ops *policy = policy_find(cache->policy);
    const struct admission_ops *admission =
        cache->admission ? admission_find(cache->admission) : NULL;
    return (policy && parameter_find(&policy->info, parameter->settings[0])) ||
           (admission && parameter_find(&admission->info, parameter->settings[0]));
}

size_t sweep_size(const struct sweep *sweep, const struct cache_options *cache)
{
    size_t size = 1;
    for (size_t i = 0; i < sweep->count; i++)
        if (sweep_applies(&sweep->parameters[i], cache) &&
            __builtin_mul_overflow(size, sweep->parameters[i].count, &size))
            return SIZE_MAX;
    return size;
}

void sweep_apply(const struct sweep *sweep, size_t combination, struct cache_options *cache,
                 struct buffer *label)
{
    const char **settings = xcalloc(sweep->count + 1, sizeof *settings);
    size_t stride = sweep_size(sweep, cache);
    cache->parameters = settings;
    cache->parameter_count = 0;
    for (size_t i = 0; i < sweep->count; i++) {
        const struct swept_parameter *parameter = &sweep->parameters[i];
        if (!sweep_applies(parameter, cache))
            continue;
        stride /= parameter->count;
        const char *setting = parameter->settings[combination / stride % parameter->count];
        settings[cache->parameter_count++] = setting;
        if (parameter->count > 1)
            buffer_printf(label, "%s%s", label->size ? " " : "", setting);
    }
}

void sweep_free(struct sweep *sweep)
{
    for (size_t i = 0; i < sweep->count; i++) {
        for (size_t j = 0; j < sweep->parameters[i].count; j++)
            free(sweep->parameters[i].settings[j]);
        free(sweep->parameters[i].settings);
    }
    free(sweep->parameters);
}
