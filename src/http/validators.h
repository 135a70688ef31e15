/* Conditional requests, and what a 304 does to a stored response (RFC 9110 section 13, RFC 9111
 * section 4.3). An `etag` may be NULL. Any thread. */
#ifndef STRATA_HTTP_VALIDATORS_H
#define STRATA_HTTP_VALIDATORS_H

#include "http/freshness.h"

bool etag_matches_strongly(struct token a, const char *b);
bool etag_matches_weakly(struct token a, const char *b);

/* Whether If-None-Match or If-Modified-Since calls for a 304. */
bool validators_not_modified(const struct fields *request, const char *etag,
                             const struct freshness *freshness);
/* Whether If-Match and If-Unmodified-Since, if any, are known to hold. */
bool validators_preconditions_hold(const struct fields *request, const char *etag,
                                   const struct freshness *freshness);
/* Whether If-Range, if any, lets the request's Range apply. */
bool validators_range_applies(const struct fields *request, const char *etag,
                              const struct freshness *freshness);
bool validators_can_validate(const struct fields *stored);
/* Replaces the request's conditions by those that validate the stored response. */
void validators_ask(struct fields *request, const struct fields *stored);
/* Whether another response has the validators of the stored one, so far as both have any. */
bool validators_agree(const struct fields *stored, const struct fields *update);
/* Whether a 304 to what validators_ask() asked speaks of the stored response. */
bool validators_confirm(const struct fields *stored, const struct fields *not_modified);
/* Brings the stored fields up to date with those of such a 304. */
void validators_update(struct fields *stored, const struct fields *update);

#endif
