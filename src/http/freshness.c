#include "http/freshness.h"

#include "base/alloc.h"
#include "http/date.h"

enum {
    HEURISTIC_DIVISOR = 10,
    LONGEST_HEURISTIC_SECONDS = 24 * 60 * 60,
};

static bool is_listed(unsigned status, const unsigned *statuses, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (statuses[i] == status)
            return true;
    return false;
}

static bool is_cacheable_by_default(unsigned status)
{
    static const unsigned statuses[] = {200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501};
    return is_listed(status, statuses, ARRAY_LENGTH(statuses));
}

static bool is_understood(unsigned status)
{
    static const unsigned others[] = {201, 202, 302, 303, 307, 400, 403, 500, 502, 503, 504};
    return is_cacheable_by_default(status) || is_listed(status, others, ARRAY_LENGTH(others));
}

/* These answer one request's preconditions, range, credentials or conduct, not its URL. */
static bool is_never_stored(unsigned status)
{
    static const unsigned statuses[] = {206, 304, 401, 407, 412, 416, 417, 428, 429, 431, 511};
    return status < 200 || is_listed(status, statuses, ARRAY_LENGTH(statuses));
}

/* Section 5.1: the first member counts, and an invalid one is ignored. */
static int64_t age_seconds(const struct fields *response)
{
    struct field_list list = field_list_start(response, "Age");
    struct token member;
    int64_t age;
    if (!field_list_next(&list, &member) || !token_to_number(member, &age))
        return 0;
    return age < INT32_MAX ? age : INT64_C(1) << 31;
}

static bool explicit_lifetime(const struct freshness *freshness, const struct fields *response,
                              int64_t *seconds)
{
    const struct cache_control *control = &freshness->control;
    *seconds = control->s_maxage != DIRECTIVE_ABSENT ? control->s_maxage : control->max_age;
    if (*seconds != DIRECTIVE_ABSENT)
        return true;
    const char *expires = control->targeted ? NULL : fields_get(response, "Expires");
    int64_t expiry;
    const bool ahead = date_parse(expires, &expiry) && expiry > freshness->date_seconds;
    *seconds = ahead ? expiry - freshness->date_seconds : 0;
    return expires != NULL;
}

static int64_t heuristic_lifetime(const struct freshness *freshness, unsigned status)
{
    const int64_t unchanged = freshness->date_seconds - freshness->last_modified_seconds;
    if (freshness->last_modified_seconds < 0 || unchanged < 0 ||
        !(is_cacheable_by_default(status) || freshness->control.is_public))
        return 0;
    const int64_t seconds = unchanged / HEURISTIC_DIVISOR;
    return seconds < LONGEST_HEURISTIC_SECONDS ? seconds : LONGEST_HEURISTIC_SECONDS;
}

struct freshness freshness_of(unsigned status, const struct fields *response, bool gateway,
                              int64_t request_ms, int64_t response_ms)
{
    struct freshness freshness = {.control = cache_control_of_response(response, gateway),
                                  .response_ms = response_ms};
    if (!date_parse(fields_get(response, "Date"), &freshness.date_seconds))
        freshness.date_seconds = response_ms / 1000;
    if (!date_parse(fields_get(response, "Last-Modified"), &freshness.last_modified_seconds))
        freshness.last_modified_seconds = -1;

    /* Date has whole seconds, so the apparent age must too, or it would gain up to one. */
    const int64_t apparent_ms = (response_ms / 1000 - freshness.date_seconds) * 1000;
    const int64_t corrected_ms = age_seconds(response) * 1000 + response_ms - request_ms;
    freshness.initial_age_ms = apparent_ms > corrected_ms ? apparent_ms : corrected_ms;

    freshness.is_explicit = explicit_lifetime(&freshness, response, &freshness.lifetime_seconds);
    if (!freshness.is_explicit)
        freshness.lifetime_seconds = heuristic_lifetime(&freshness, status);
    return freshness;
}

int64_t freshness_age_ms(const struct freshness *freshness, int64_t now_ms)
{
    const int64_t resident_ms = now_ms - freshness->response_ms;
    const int64_t age_ms = freshness->initial_age_ms + (resident_ms > 0 ? resident_ms : 0);
    return age_ms > 0 ? age_ms : 0;
}

/* Negative while the response is fresh. */
static int64_t staleness_ms(const struct freshness *freshness, int64_t now_ms)
{
    return freshness_age_ms(freshness, now_ms) - freshness->lifetime_seconds * 1000;
}

bool freshness_is_fresh(const struct freshness *freshness, int64_t now_ms)
{
    return !freshness->control.no_cache && staleness_ms(freshness, now_ms) < 0;
}

static bool forbids_stale(const struct freshness *freshness)
{
    const struct cache_control *control = &freshness->control;
    /* A response that says nothing of caching, and never was fresh, may be one user's page. */
    const bool never_fresh =
        !freshness->is_explicit && !control->is_public && freshness->last_modified_seconds < 0;
    return control->no_cache || control->must_revalidate || control->proxy_revalidate ||
           control->s_maxage != DIRECTIVE_ABSENT || never_fresh;
}

static bool is_within(int64_t stale_ms, int64_t allowed_seconds)
{
    return allowed_seconds != DIRECTIVE_ABSENT && stale_ms <= allowed_seconds * 1000;
}

enum reuse freshness_reuse(const struct freshness *freshness, const struct cache_control *request,
                           int64_t now_ms)
{
    const struct cache_control *response = &freshness->control;
    const int64_t stale_ms = staleness_ms(freshness, now_ms);
    const bool limits_age = request->max_age != DIRECTIVE_ABSENT;
    if (request->no_cache || response->no_cache ||
        (limits_age && freshness_age_ms(freshness, now_ms) >= request->max_age * 1000) ||
        (request->min_fresh != DIRECTIVE_ABSENT && -stale_ms < request->min_fresh * 1000))
        return REUSE_AFTER_VALIDATION;
    if (stale_ms < 0)
        return REUSE_FRESH;
    if (forbids_stale(freshness))
        return REUSE_AFTER_VALIDATION;
    if (request->max_stale != DIRECTIVE_ABSENT)
        return is_within(stale_ms, request->max_stale) ? REUSE_STALE : REUSE_AFTER_VALIDATION;
    if (!limits_age && is_within(stale_ms, response->stale_while_revalidate))
        return REUSE_WHILE_REVALIDATING;
    return REUSE_AFTER_VALIDATION;
}

bool freshness_was_reusable(const struct freshness *freshness)
{
    const struct cache_control plain = cache_control_of_request(&(struct fields){0});
    return freshness_reuse(freshness, &plain, freshness->response_ms) != REUSE_AFTER_VALIDATION;
}

bool freshness_allows_fallback(const struct freshness *freshness,
                               const struct cache_control *request, bool unreachable,
                               int64_t now_ms)
{
    const struct cache_control *response = &freshness->control;
    const int64_t stale_ms = staleness_ms(freshness, now_ms);
    if (request->no_cache || response->no_cache || (stale_ms >= 0 && forbids_stale(freshness)))
        return false;
    if (request->stale_if_error != DIRECTIVE_ABSENT || response->stale_if_error != DIRECTIVE_ABSENT)
        return is_within(stale_ms, request->stale_if_error) ||
               is_within(stale_ms, response->stale_if_error);
    return unreachable;
}

bool freshness_is_for_all(const struct freshness *freshness)
{
    return freshness->control.is_public ||
           (freshness->is_explicit && freshness->lifetime_seconds > 0);
}

bool freshness_allows_storing(const struct freshness *freshness, unsigned status,
                              const struct fields *request, const struct fields *response)
{
    const struct cache_control *control = &freshness->control;
    if (is_never_stored(status) || control->is_private ||
        cache_control_of_request(request).no_store)
        return false;
    if (control->must_understand ? !is_understood(status) : control->no_store)
        return false;
    if (fields_get(request, "Authorization") && !control->is_public && !control->must_revalidate &&
        control->s_maxage == DIRECTIVE_ABSENT)
        return false;
    if (fields_has_member(response, "Vary", "*"))
        return false;
    /* A response that sets a cookie is likely personal, unless the origin says otherwise. */
    if (fields_get(response, "Set-Cookie") && !freshness_is_for_all(freshness))
        return false;
    return freshness->is_explicit || control->is_public || is_cacheable_by_default(status);
}
