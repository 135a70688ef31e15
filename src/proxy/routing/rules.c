#include "proxy/routing/rules.h"

#include "base/alloc.h"
#include "base/pattern.h"
#include "base/pattern_check.h"
#include "base/words.h"

#include <stdlib.h>
#include <string.h>

struct rule {
    char *pattern;
    struct ruling ruling; /* with negative floors where it sets none */
};

static bool read_floor(const char *action, const char *name, double highest, double *floor)
{
    if (strncasecmp(action, name, strlen(name)) != 0)
        return false;
    const char *number = action + strlen(name);
    char *end;
    *floor = strtod(number, &end);
    return end != number && !*end && *floor >= 0 && *floor <= highest;
}

static bool read_action(const char *action, struct ruling *ruling)
{
    if (read_floor(action, "floor=", 1, &ruling->floors.ssim) ||
        read_floor(action, "perceptual-floor=", 100, &ruling->floors.ssimulacra2))
        return true;
    bool *flag = strcasecmp(action, "block") == 0                ? &ruling->block
                 : strcasecmp(action, "no-cache") == 0           ? &ruling->no_cache
                 : strcasecmp(action, "no-recode") == 0          ? &ruling->no_recode
                 : strcasecmp(action, "cache-with-cookies") == 0 ? &ruling->cache_with_cookies
                                                                 : NULL;
    if (flag)
        *flag = true;
    return flag != NULL;
}

bool rules_add(struct rules *rules, const char *text, struct buffer *error)
{
    struct rule rule = {xstrdup(text + strspn(text, " \t")), {.floors = {-1, -1}}};
    char *rest = rule.pattern;
    if (!pattern_check(words_next(&rest), error)) {
        free(rule.pattern);
        return false;
    }
    const char *action = words_next(&rest);
    const bool has_action = *action != '\0';
    while (*action && read_action(action, &rule.ruling))
        action = words_next(&rest);
    if (has_action && !*action) {
        rules->items = xreallocarray(rules->items, rules->count + 1, sizeof rule);
        rules->items[rules->count++] = rule;
        return true;
    }
    if (*action)
        buffer_printf(error, "'%s' is no action; ", action);
    buffer_append_text(error,
                       "write a pattern, then block, no-cache, no-recode, cache-with-cookies, "
                       "floor=SSIM (0 to 1) or perceptual-floor=SCORE (0 to 100)");
    free(rule.pattern);
    return false;
}

bool rules_name_front_page(const struct rules *rules)
{
    for (size_t i = 0; i < rules->count; i++)
        if (strcmp(rules->items[i].pattern, "/") == 0)
            return true;
    return false;
}

void rules_free(struct rules *rules)
{
    for (size_t i = 0; i < rules->count; i++)
        free(rules->items[i].pattern);
    free(rules->items);
    *rules = (struct rules){0};
}

struct ruling rules_judge(const struct rules *rules, const char *url, const char *alias)
{
    struct ruling ruling = {.floors = {-1, -1}};
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule *rule = &rules->items[i];
        if (!pattern_matches_url(rule->pattern, url) &&
            !(alias && pattern_matches_url(rule->pattern, alias)))
            continue;
        ruling.block |= rule->ruling.block;
        ruling.no_cache |= rule->ruling.no_cache;
        ruling.cache_with_cookies |= rule->ruling.cache_with_cookies;
        ruling.no_recode |= rule->ruling.no_recode;
        if (ruling.floors.ssim < 0)
            ruling.floors.ssim = rule->ruling.floors.ssim;
        if (ruling.floors.ssimulacra2 < 0)
            ruling.floors.ssimulacra2 = rule->ruling.floors.ssimulacra2;
    }
    return ruling;
}
