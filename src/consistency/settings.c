#include "consistency/settings.h"

#include "base/alloc.h"
#include "base/pattern_check.h"
#include "base/units.h"
#include "base/words.h"
#include "consistency/window.h"

#include <stdlib.h>
#include <string.h>

enum {
    SECOND_MS = 1000,
    DAY_MS = 24 * 60 * 60 * SECOND_MS,
    MAX_DAYS = 3650,
    DEFAULT_WINDOW_SIZE = 15,
};

static const char *const method_names[] = {
    [METHOD_HTTP] = "http",
    [METHOD_FIXED] = "fixed",
    [METHOD_ADAPTIVE] = "adaptive",
    [METHOD_POLL] = "poll",
    [METHOD_PERIODIC] = "periodic",
    [METHOD_INVALIDATION] = "invalidation",
    NULL,
};

static const char *const *const method_keys[] = {
    [METHOD_HTTP] = (const char *const[]){"copy", "k", NULL},
    [METHOD_FIXED] = (const char *const[]){"ttl", "copy", "k", NULL},
    [METHOD_ADAPTIVE] = (const char *const[]){"factor", "min", "max", "copy", "k", NULL},
    [METHOD_POLL] = (const char *const[]){"copy", "k", NULL},
    [METHOD_PERIODIC] = (const char *const[]){"every", "copy", "k", NULL},
    [METHOD_INVALIDATION] = (const char *const[]){"max", "locks", "copy", "k", NULL},
};

static bool require(bool condition, const char *reason, struct buffer *problem)
{
    if (!condition)
        buffer_append_text(problem, reason);
    return condition;
}

static int64_t *duration_named(const char *key, struct consistency_rule *rule)
{
    if (strcmp(key, "ttl") == 0)
        return &rule->ttl_ms;
    if (strcmp(key, "every") == 0)
        return &rule->period_ms;
    return strcmp(key, "min") == 0 ? &rule->min_ms : &rule->max_ms;
}

static bool parse_value(const char *key, const char *value, struct consistency_rule *rule,
                        struct buffer *problem)
{
    static const char *const allocations[] = {
        [COPY_ALWAYS] = "always", [COPY_NEVER] = "never", [COPY_WINDOW] = "window", NULL};
    if (strcmp(key, "copy") == 0) {
        int choice = words_choose(value, allocations, "value of copy", problem);
        rule->allocation = choice < 0 ? COPY_ALWAYS : (enum allocation)choice;
        return choice >= 0;
    }
    if (strcmp(key, "locks") == 0) {
        static const char *const lockings[] = {
            [LOCKS_OFF] = "off", [LOCKS_OBJECT] = "object", [LOCKS_ADAPTIVE] = "adaptive", NULL};
        int choice = words_choose(value, lockings, "value of locks", problem);
        rule->locking = choice < 0 ? LOCKS_OFF : (enum locking)choice;
        return choice >= 0;
    }
    if (strcmp(key, "k") == 0) {
        uint64_t size = 0;
        bool valid = units_parse_unsigned(value, &size) && size >= 1 && size <= WINDOW_MAX_SIZE;
        rule->window_size = (unsigned)size;
        return require(valid, "k needs a number from 1 to 63", problem);
    }
    if (strcmp(key, "factor") == 0)
        return require(units_parse_real(value, &rule->factor) && rule->factor >= 0,
                       "factor needs a number, as in factor=0.1", problem);
    int64_t *duration_ms = duration_named(key, rule);
    if (units_parse_duration(value, duration_ms) && *duration_ms / DAY_MS <= MAX_DAYS)
        return true;
    buffer_printf(problem, "%s needs a duration of at most ten years, as in %s=5m", key, key);
    return false;
}

static bool check_rule(const struct consistency_rule *rule, struct buffer *problem)
{
    return require(rule->method != METHOD_FIXED || rule->ttl_ms >= SECOND_MS,
                   "fixed needs a ttl of a second or more, as in ttl=5m", problem) &&
           require(rule->method != METHOD_PERIODIC || rule->period_ms >= SECOND_MS,
                   "periodic needs a period of a second or more, as in every=1m", problem) &&
           require(rule->min_ms <= rule->max_ms, "min is longer than max", problem) &&
           require(rule->window_size == 0 || rule->allocation == COPY_WINDOW,
                   "k is for copy=window", problem) &&
           require(rule->locking == LOCKS_OFF || rule->allocation != COPY_WINDOW,
                   "locks and copy=window exclude each other", problem);
}

bool consistency_rule_parse(const char *text, struct consistency_rule *rule, struct buffer *problem)
{
    /* The pattern is the first word of this copy, so freeing the one frees the other. */
    char *rest = xstrdup(text + strspn(text, " \t"));
    *rule =
        (struct consistency_rule){.pattern = words_next(&rest), .factor = 0.1, .max_ms = DAY_MS};
    if (!pattern_check(rule->pattern, problem))
        return false;
    int method = words_choose(words_next(&rest), method_names, "method after the pattern", problem);
    if (method < 0)
        return false;
    rule->method = (enum consistency_method)method;

    for (char *word; *(word = words_next(&rest));) {
        const char *value = words_cut_value(word);
        int key = words_choose(word, method_keys[method], "option", problem);
        if (key < 0 || !parse_value(method_keys[method][key], value, rule, problem))
            return false;
    }
    if (rule->allocation == COPY_WINDOW && rule->window_size == 0)
        rule->window_size = DEFAULT_WINDOW_SIZE;
    return check_rule(rule, problem);
}

static bool validate_rule(const char *text, struct buffer *problem)
{
    struct consistency_rule rule;
    bool valid = consistency_rule_parse(text, &rule, problem);
    free(rule.pattern);
    return valid;
}

const struct option_row consistency_options[] = {
    {.name = "consistency",
     .type = OPTION_LIST,
     .offset = offsetof(struct consistency_settings, rules),
     .needs_restart = true,
     .validate = validate_rule,
     .placeholder = "\"PATTERN METHOD [OPTION...]\"",
     .help = "How copies of matching URLs are kept valid; the first match counts. The methods are "
             "http, fixed ttl=TIME, adaptive [factor=F min=TIME max=TIME], poll, periodic "
             "every=TIME and invalidation [max=TIME locks=off|object|adaptive]. Each takes "
             "copy=always|never|window and k=N."},
    {.name = "lease",
     .type = OPTION_DURATION,
     .offset = offsetof(struct consistency_settings, lease_ms),
     .needs_restart = true,
     .default_text = "15s",
     .min = 300,
     .max = CONSISTENCY_MAX_LEASE_MS,
     .help = "How long a child relies on call-backs after it last heard from its parent, and the "
             "longest that one write holds a lock."},
    {0},
};
