/* URL patterns, as operators write them in rules; docs/access.md has their forms. Any thread. */
#ifndef STRATA_BASE_PATTERN_H
#define STRATA_BASE_PATTERN_H

#include <stdbool.h>
#include <stddef.h>

/* A star stands for any run of characters. Letter case counts. */
bool wildcards_match(const char *pattern, const char *text, size_t length);
/* `url` is in normal form (http/url.h), or is a path alone. */
bool pattern_matches_url(const char *pattern, const char *url);

#endif
