#include "proxy/rules.h"

#include "base/alloc.h"
#include "base/pattern.h"

#include <stdlib.h>
#include <string.h>

static const char separators[] = " \t";

struct rule {
    char *pattern;
    struct verdict verdict; /* with a negative floor if it sets none */
};

static bool read_action(const char *action, struct verdict *verdict)
{
    if (strncasecmp(action, "floor=", strlen("floor=")) == 0) {
        const char *number = action + strlen("floor=");
        char *end;
        verdict->floor = strtod(number, &end);
        return end != number && !*end && verdict->floor >= 0 && verdict->floor <= 1;
    }
    bool *flag = strcasecmp(action, "block") == 0       ? &verdict->block
                 : strcasecmp(action, "no-cache") == 0  ? &verdict->no_cache
                 : strcasecmp(action, "no-recode") == 0 ? &verdict->no_recode
                                                        : NULL;
    if (flag)
        *flag = true;
    return flag != NULL;
}

bool rules_add(struct rules *rules, const char *text, struct buffer *error)
{
    struct rule rule = {xstrdup(text + strspn(text, separators)), {.floor = -1}};
    char *rest = NULL;
    const char *action =
        strtok_r(rule.pattern, separators, &rest) ? strtok_r(NULL, separators, &rest) : NULL;
    const bool has_action = action != NULL;
    while (action && read_action(action, &rule.verdict))
        action = strtok_r(NULL, separators, &rest);
    if (has_action && !action) {
        rules->items = xreallocarray(rules->items, rules->count + 1, sizeof rule);
        rules->items[rules->count++] = rule;
        return true;
    }
    if (action)
        buffer_printf(error, "'%s' is no action; ", action);
    buffer_append_text(error, "write a pattern, then block, no-cache, no-recode or floor=SSIM "
                              "(0 to 1)");
    free(rule.pattern);
    return false;
}

void rules_free(struct rules *rules)
{
    for (size_t i = 0; i < rules->count; i++)
        free(rules->items[i].pattern);
    free(rules->items);
    *rules = (struct rules){0};
}

struct verdict rules_judge(const struct rules *rules, const char *url, double default_floor)
{
    struct verdict verdict = {.floor = -1};
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule *rule = &rules->items[i];
        if (!pattern_matches_url(rule->pattern, url))
            continue;
        verdict.block |= rule->verdict.block;
        verdict.no_cache |= rule->verdict.no_cache;
        verdict.no_recode |= rule->verdict.no_recode;
        if (verdict.floor < 0)
            verdict.floor = rule->verdict.floor;
    }
    if (verdict.floor < 0)
        verdict.floor = default_floor;
    return verdict;
}
