/* Whether a shared cache may store a response, and when it may reuse it (RFC 9111 sections 3 and
 * 4.2, RFC 5861). Times are milliseconds since the Unix epoch unless named otherwise. Any thread.
 */
#ifndef STRATA_HTTP_FRESHNESS_H
#define STRATA_HTTP_FRESHNESS_H

#include "http/cache_control.h"

struct freshness {
    struct cache_control control;
    int64_t response_ms;
    int64_t initial_age_ms;
    int64_t lifetime_seconds;
    int64_t date_seconds;
    int64_t last_modified_seconds; /* -1 if unknown */
    bool is_explicit;              /* the origin gave the lifetime */
};

enum reuse {
    REUSE_FRESH,
    REUSE_STALE,              /* the request accepts it as it is */
    REUSE_WHILE_REVALIDATING, /* serve it, and revalidate in the background */
    REUSE_AFTER_VALIDATION,
};

struct freshness freshness_of(unsigned status, const struct fields *response, bool gateway,
                              int64_t request_ms, int64_t response_ms);
int64_t freshness_age_ms(const struct freshness *freshness, int64_t now_ms);
bool freshness_is_fresh(const struct freshness *freshness, int64_t now_ms);
enum reuse freshness_reuse(const struct freshness *freshness, const struct cache_control *request,
                           int64_t now_ms);
/* Whether a plain request that had waited for the response could have used it. */
bool freshness_was_reusable(const struct freshness *freshness);
/* Whether the stored response may stand in for a failed validation. The origin was either
 * `unreachable`, or answered with a server error, which needs stale-if-error. */
bool freshness_allows_fallback(const struct freshness *freshness,
                               const struct cache_control *request, bool unreachable,
                               int64_t now_ms);
/* Whether the origin has said that all may share the response, rather than left it to a guess. */
bool freshness_is_for_all(const struct freshness *freshness);
/* Whether the response to a GET may be kept and shown to other users. */
bool freshness_allows_storing(const struct freshness *freshness, unsigned status,
                              const struct fields *request, const struct fields *response);

#endif
