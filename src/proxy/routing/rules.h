/* The operator's rules by host or URL pattern. They never change once built; any thread. */
#ifndef STRATA_PROXY_ROUTING_RULES_H
#define STRATA_PROXY_ROUTING_RULES_H

#include "codecs/floors.h"

#include <stdbool.h>

/* What all the rules that match a URL come to. */
struct ruling {
    bool block;
    bool no_cache;
    bool no_recode;
    bool cache_with_cookies;
    struct floors floors;
};

struct rules {
    struct rule *items;
    size_t count;
};

/* Reads "PATTERN ACTION..."; on failure appends the cause to `error`. */
bool rules_add(struct rules *rules, const char *text, struct buffer *error);
/* Whether a pattern is a slash alone, which in nginx would stand for every path. */
bool rules_name_front_page(const struct rules *rules);
void rules_free(struct rules *rules);
/* Each floor is that of the first rule that sets it, or else negative. A rule may match `alias`
 * instead of `url`, unless that is NULL. */
struct ruling rules_judge(const struct rules *rules, const char *url, const char *alias);

#endif
