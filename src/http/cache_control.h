/* The Cache-Control directives of a request or response (RFC 9111 section 5.2). Any thread. */
#ifndef STRATA_HTTP_CACHE_CONTROL_H
#define STRATA_HTTP_CACHE_CONTROL_H

#include "http/fields.h"

enum {
    DIRECTIVE_ABSENT = -1
};

/* Times are seconds. A malformed one is 0, and of repeated ones the first counts. The forms of
 * no-cache and private that list fields are taken for the plain, stricter ones. */
struct cache_control {
    int64_t max_age;
    int64_t s_maxage;
    int64_t max_stale;
    int64_t min_fresh;
    int64_t stale_while_revalidate;
    int64_t stale_if_error;
    bool no_cache;
    bool no_store;
    bool no_transform;
    bool is_private;
    bool is_public;
    bool must_revalidate;
    bool proxy_revalidate;
    bool must_understand;
    bool only_if_cached;
    bool targeted; /* from CDN-Cache-Control, so Expires does not count */
};

/* Pragma: no-cache counts as no-cache. */
struct cache_control cache_control_of_request(const struct fields *request);
/* A gateway obeys a valid CDN-Cache-Control (RFC 9213) instead of Cache-Control. */
struct cache_control cache_control_of_response(const struct fields *response, bool gateway);

#endif
