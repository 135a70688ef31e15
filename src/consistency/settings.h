/* The settings of consistency, and its rules. Any thread. */
#ifndef STRATA_CONSISTENCY_SETTINGS_H
#define STRATA_CONSISTENCY_SETTINGS_H

#include "config/options.h"

enum {
    CONSISTENCY_MAX_LEASE_MS = 5 * 60 * 1000
};

struct consistency_settings {
    struct text_list rules;
    int64_t lease_ms;
};

extern const struct option_row consistency_options[];

enum consistency_method {
    METHOD_HTTP,
    METHOD_FIXED,
    METHOD_ADAPTIVE,
    METHOD_POLL,
    METHOD_PERIODIC,
    METHOD_INVALIDATION,
};

enum allocation {
    COPY_ALWAYS,
    COPY_NEVER,
    COPY_WINDOW,
};

enum locking {
    LOCKS_OFF,
    LOCKS_OBJECT,
    LOCKS_ADAPTIVE,
};

/* One --consistency. */
struct consistency_rule {
    char *pattern;
    enum consistency_method method;
    int64_t ttl_ms;
    double factor;
    int64_t min_ms;
    int64_t max_ms;
    int64_t period_ms;
    enum allocation allocation;
    unsigned window_size;
    enum locking locking;
};

/* The caller frees the rule's pattern, also on false; then the reason has been appended. */
bool consistency_rule_parse(const char *text, struct consistency_rule *rule,
                            struct buffer *problem);

#endif
