/* The rules of a shared cache: storing, freshness, validators, Vary and transformation. */
#include "base/alloc.h"
#include "http/transform.h"
#include "http/validators.h"
#include "http/vary.h"
#include "tests/unit/message.h"
#include "tests/unit/unit.h"

#define DATE "Date: Sun, 06 Nov 1994 08:49:37 GMT\n"
#define TEN_DAYS_OLD "Last-Modified: Thu, 27 Oct 1994 08:49:37 GMT\n"
#define HOUR_OLD "Last-Modified: Sun, 06 Nov 1994 07:49:37 GMT\n"

static const int64_t arrival_ms = INT64_C(784111777000);

struct exchange {
    struct fields request;
    struct fields response;
    struct cache_control control;
    struct freshness freshness;
};

static struct exchange exchange_of(const char *request, unsigned status, const char *response,
                                   bool gateway)
{
    struct exchange exchange = {.request = message_fields(request),
                                .response = message_fields(response)};
    exchange.control = cache_control_of_request(&exchange.request);
    exchange.freshness = freshness_of(status, &exchange.response, gateway, arrival_ms, arrival_ms);
    return exchange;
}

static void exchange_free(struct exchange *exchange)
{
    fields_free(&exchange->request);
    fields_free(&exchange->response);
}

static const struct {
    const char *response;
    bool gateway;
    int64_t seconds;
} lifetimes[] = {
    {"Cache-Control: MAX-AGE=5, max-age=9", false, 5},
    {"Cache-Control: max-age=\"5\"", false, 5},
    {"Cache-Control: max-age=5, s-maxage=7", false, 7},
    {"Cache-Control: max-age=-5\n" HOUR_OLD, false, 0},
    {"Cache-Control: max-age=99999999999999999999", false, INT64_C(2147483648)},
    {"Cache-Control: x=\"max-age=9\"", false, 0},
    {DATE "Expires: Sun, 06 Nov 1994 08:50:37 GMT", false, 60},
    {DATE "Expires: 0\n" HOUR_OLD, false, 0},
    {DATE HOUR_OLD, false, 360},
    {DATE "Last-Modified: Thu, 01 Jan 1970 00:00:00 GMT", false, 86400},
    {"Cache-Control: no-store\nCDN-Cache-Control: max-age=1, max-age=8;x", true, 8},
    {"Cache-Control: max-age=5\nCDN-Cache-Control: max-age=8", false, 5},
    {"Cache-Control: max-age=5\nCDN-Cache-Control: max-age=8, &&", true, 5},
    {"Cache-Control: max-age=5\nCDN-Cache-Control: max-age=\"8\"", true, 0},
    {DATE "Expires: Sun, 06 Nov 1994 08:50:37 GMT\nCDN-Cache-Control: x", true, 0},
};

START_TEST(lifetime_follows_the_rfc)
{
    struct exchange exchange = exchange_of("", 200, lifetimes[_i].response, lifetimes[_i].gateway);
    ck_assert_int_eq(exchange.freshness.lifetime_seconds, lifetimes[_i].seconds);
    exchange_free(&exchange);
}
END_TEST

START_TEST(age_counts_the_age_field_the_delay_and_the_stay)
{
    struct fields response = message_fields(DATE "Age: 10, 99");
    const struct freshness freshness =
        freshness_of(200, &response, false, arrival_ms - 2000, arrival_ms);
    ck_assert_int_eq(freshness_age_ms(&freshness, arrival_ms + 5000), 17000);
    fields_free(&response);
}
END_TEST

static const struct {
    const char *request;
    const char *response;
    int age_seconds;
    enum reuse reuse;
    bool if_unreachable;
    bool if_server_error;
} reuses[] = {
    {"", "Cache-Control: max-age=10", 9, REUSE_FRESH, true, false},
    {"", "Cache-Control: max-age=10", 10, REUSE_AFTER_VALIDATION, true, false},
    {"Cache-Control: max-age=0", "Cache-Control: max-age=10", 0, REUSE_AFTER_VALIDATION, true,
     false},
    {"Pragma: no-cache", "Cache-Control: max-age=10", 0, REUSE_AFTER_VALIDATION, false, false},
    {"Cache-Control: min-fresh=5", "Cache-Control: max-age=10", 6, REUSE_AFTER_VALIDATION, true,
     false},
    {"Cache-Control: max-stale=5", "Cache-Control: max-age=10", 14, REUSE_STALE, true, false},
    {"Cache-Control: max-stale=5", "Cache-Control: max-age=10", 16, REUSE_AFTER_VALIDATION, true,
     false},
    {"Cache-Control: max-stale", "Cache-Control: max-age=10", 9999, REUSE_STALE, true, false},
    {"Cache-Control: max-stale", "Cache-Control: s-maxage=10", 11, REUSE_AFTER_VALIDATION, false,
     false},
    {"Cache-Control: max-stale", "ETag: \"personal\"", 1, REUSE_AFTER_VALIDATION, false, false},
    {"", "Cache-Control: max-age=10, no-cache", 0, REUSE_AFTER_VALIDATION, false, false},
    {"", "Cache-Control: max-age=1, must-revalidate", 2, REUSE_AFTER_VALIDATION, false, false},
    {"", "Cache-Control: max-age=1, stale-while-revalidate=5", 5, REUSE_WHILE_REVALIDATING, true,
     false},
    {"", "Cache-Control: max-age=1, stale-while-revalidate=5", 7, REUSE_AFTER_VALIDATION, true,
     false},
    {"", "Cache-Control: max-age=1, stale-if-error=5", 5, REUSE_AFTER_VALIDATION, true, true},
    {"", "Cache-Control: max-age=1, stale-if-error=5", 7, REUSE_AFTER_VALIDATION, false, false},
};

START_TEST(reuse_obeys_both_sides)
{
    struct exchange exchange = exchange_of(reuses[_i].request, 200, reuses[_i].response, false);
    const struct freshness *freshness = &exchange.freshness;
    const int64_t now_ms = arrival_ms + (int64_t)reuses[_i].age_seconds * 1000;
    ck_assert_int_eq(freshness_reuse(freshness, &exchange.control, now_ms), reuses[_i].reuse);
    ck_assert(freshness_allows_fallback(freshness, &exchange.control, true, now_ms) ==
              reuses[_i].if_unreachable);
    ck_assert(freshness_allows_fallback(freshness, &exchange.control, false, now_ms) ==
              reuses[_i].if_server_error);
    exchange_free(&exchange);
}
END_TEST

static const struct {
    const char *request;
    const char *response;
    unsigned status;
    bool storable;
} storings[] = {
    {"", TEN_DAYS_OLD, 200, true},
    {"", TEN_DAYS_OLD, 302, false},
    {"", "Cache-Control: max-age=9", 302, true},
    {"", "Cache-Control: max-age=9", 206, false},
    {"", "Cache-Control: max-age=9, private=\"X\"", 200, false},
    {"", "Cache-Control: max-age=9, no-store, must-understand", 200, true},
    {"", "Cache-Control: max-age=9, must-understand", 599, false},
    {"", "Cache-Control: max-age=9\nVary: A, *", 200, false},
    {"", TEN_DAYS_OLD "Set-Cookie: a=b", 200, false},
    {"Cache-Control: no-store", "Cache-Control: max-age=9", 200, false},
    {"Authorization: x", "Cache-Control: max-age=9", 200, false},
    {"Authorization: x", "Cache-Control: s-maxage=9", 200, true},
};

START_TEST(only_what_may_be_shared_is_stored)
{
    struct exchange exchange =
        exchange_of(storings[_i].request, storings[_i].status, storings[_i].response, false);
    ck_assert(freshness_allows_storing(&exchange.freshness, storings[_i].status, &exchange.request,
                                       &exchange.response) == storings[_i].storable);
    exchange_free(&exchange);
}
END_TEST

static const struct {
    const char *request;
    bool not_modified;
    bool preconditions_hold;
    bool range_applies;
} conditions[] = {
    {"If-None-Match: \"x\", W/\"a\"", true, true, true},
    {"If-None-Match: \"A\"\nIf-Modified-Since: Sun, 06 Nov 1994 08:49:37 GMT", false, true, true},
    {"If-Modified-Since: Sun, 06 Nov 1994 07:49:37 GMT", true, true, true},
    {"If-Modified-Since: Sun, 06 Nov 1994 07:49:36 GMT", false, true, true},
    {"If-Match: W/\"a\"", false, false, true},
    {"If-Match: *\nIf-Range: \"a\"", false, true, true},
    {"If-Unmodified-Since: Sun, 06 Nov 1994 07:49:36 GMT", false, false, true},
    {"If-Range: W/\"a\"", false, true, false},
    {"If-Range: Sun, 06 Nov 1994 07:49:37 GMT", false, true, true},
    {"If-Range: Sun, 06 Nov 1994 07:49:38 GMT", false, true, false},
};

START_TEST(conditions_are_judged_against_the_stored_validators)
{
    struct exchange exchange = exchange_of(conditions[_i].request, 200, DATE HOUR_OLD, false);
    const struct fields *request = &exchange.request;
    ck_assert(validators_not_modified(request, "\"a\"", &exchange.freshness) ==
              conditions[_i].not_modified);
    ck_assert(validators_preconditions_hold(request, "\"a\"", &exchange.freshness) ==
              conditions[_i].preconditions_hold);
    ck_assert(validators_range_applies(request, "\"a\"", &exchange.freshness) ==
              conditions[_i].range_applies);
    exchange_free(&exchange);
}
END_TEST

START_TEST(an_update_replaces_fields_but_not_how_the_bytes_are_coded)
{
    struct fields stored = message_fields("A: 1\nA: 2\nB: 1\nAge: 50\nContent-Encoding: gzip");
    struct fields update = message_fields("a: 3\nContent-Encoding: br");
    validators_update(&stored, &update);
    ck_assert_uint_eq(stored.count, 3);
    ck_assert_str_eq(fields_get(&stored, "A"), "3");
    ck_assert_str_eq(fields_get(&stored, "Content-Encoding"), "gzip");
    fields_free(&stored);
    fields_free(&update);
}
END_TEST

static const struct {
    const char *names;
    const char *first;
    const char *second;
    bool same;
} selections[] = {
    {"a\n", "A: 1,2", "a: 1\nA:  2 \nB: 3", true},
    {"a\n", "A: x", "A: X", false},
    {"a\n", "A:", "", false},
    {"a\nb\n", "A: 1", "B: 1", false},
    {"accept-encoding\n", "Accept-Encoding: gzip, br", "Accept-Encoding: BR,gzip", true},
    {"accept-language\n", "Accept-Language: en, de;q=0.5", "Accept-Language: EN,de; q=0.5", true},
    {"accept-language\n", "Accept-Language: en, de", "Accept-Language: de, en", false},
    {"cookie\n", "Cookie: a=1,2", "Cookie: a=1, 2", false},
};

START_TEST(vary_ignores_only_differences_that_mean_nothing)
{
    struct exchange both = exchange_of(selections[_i].first, 200, selections[_i].second, false);
    struct buffer first = {0};
    struct buffer second = {0};
    vary_selection(selections[_i].names, &both.request, &first);
    vary_selection(selections[_i].names, &both.response, &second);
    ck_assert((strcmp(buffer_text(&first), buffer_text(&second)) == 0) == selections[_i].same);
    buffer_free(&first);
    buffer_free(&second);
    exchange_free(&both);
}
END_TEST

static const struct {
    const char *response;
    const char *refusal;
} transforms[] = {
    {"Content-Disposition: inline", NULL},
    {"Cache-Control: public, No-Transform", "no-transform"},
    {"Cache-Control: no-transform\nCDN-Cache-Control: max-age=9", "no-transform"},
    {"Content-Disposition: Attachment; filename=a.jpg", "attachment"},
    {"Content-Digest: sha-256=:AA==:", "digest"},
    {"Signature: a=:AA==:", "digest"},
    {"Content-Encoding: gzip", "content-encoding"},
};

START_TEST(some_responses_must_stay_as_they_are)
{
    struct exchange exchange = exchange_of("", 200, transforms[_i].response, true);
    ck_assert_pstr_eq(
        transform_refusal(200, &exchange.response, &exchange.freshness.control, false),
        transforms[_i].refusal);
    exchange_free(&exchange);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, lifetime_follows_the_rfc, 0, ARRAY_LENGTH(lifetimes));
    tcase_add_test(tests, age_counts_the_age_field_the_delay_and_the_stay);
    tcase_add_loop_test(tests, reuse_obeys_both_sides, 0, ARRAY_LENGTH(reuses));
    tcase_add_loop_test(tests, only_what_may_be_shared_is_stored, 0, ARRAY_LENGTH(storings));
    tcase_add_loop_test(tests, conditions_are_judged_against_the_stored_validators, 0,
                        ARRAY_LENGTH(conditions));
    tcase_add_test(tests, an_update_replaces_fields_but_not_how_the_bytes_are_coded);
    tcase_add_loop_test(tests, vary_ignores_only_differences_that_mean_nothing, 0,
                        ARRAY_LENGTH(selections));
    tcase_add_loop_test(tests, some_responses_must_stay_as_they_are, 0, ARRAY_LENGTH(transforms));
}
