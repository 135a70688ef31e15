/* URL patterns, as operators write them in rules. Any thread. */
#ifndef STRATA_BASE_PATTERN_H
#define STRATA_BASE_PATTERN_H

#include <stdbool.h>
#include <stddef.h>

/* A star stands for any run of characters. Letter case counts. */
bool wildcards_match(const char *pattern, const char *text, size_t length);

/* A star stands for any run of characters. `url` is in normal form (http/url.h).
 *   with a scheme     matches the whole URL
 *   leading slash     matches the path and query on any host
 *   another slash     matches the URL after its scheme
 *   no slash          matches the host, in any letter case, with or without its port */
bool pattern_matches_url(const char *pattern, const char *url);

#endif
