/* The syntax of HTTP: fields, dates, URLs, ranges and framing. */
#include "base/alloc.h"
#include "base/hash.h"
#include "http/date.h"
#include "http/framing.h"
#include "http/range.h"
#include "http/url.h"
#include "tests/unit/message.h"
#include "tests/unit/unit.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

START_TEST(lists_span_lines_and_respect_quotes)
{
    struct fields fields = message_fields("A: one , \"t,w\\\"o\",,\nB: no\na: three");
    struct buffer seen = {0};
    struct field_list list = field_list_start(&fields, "A");
    for (struct token member; field_list_next(&list, &member);)
        buffer_printf(&seen, "[%.*s]", (int)member.length, member.text);
    ck_assert_str_eq(buffer_text(&seen), "[one][\"t,w\\\"o\"][three]");
    buffer_free(&seen);
    fields_free(&fields);
}
END_TEST

START_TEST(hop_by_hop_fields_go_with_those_that_connection_names)
{
    struct fields fields = message_fields(
        "Connection: X-One, connection\nx-one: 1\nKeep-Alive: 5\nTE: trailers\nX-Two: 2");
    fields_remove_hop_by_hop(&fields);
    ck_assert_uint_eq(fields.count, 1);
    ck_assert_str_eq(fields_get(&fields, "x-two"), "2");
    fields_free(&fields);
}
END_TEST

static const struct {
    const char *text;
    int64_t seconds; /* -1 if it is no date */
} dates[] = {
    {"Sun, 06 Nov 1994 08:49:37 GMT", 784111777},
    {"Sunday, 06-Nov-94 08:49:37 GMT", 784111777},
    {"Sun Nov  6 08:49:37 1994", 784111777},
    {"Tuesday, 01-Jan-30 00:00:00 GMT", 1893456000},
    {"Thu, 18 Aug 2050 02:01:18 GMT", 2544400878},
    {"Sun, 06 Nov 1994 08:49:37 UTC", -1},
    {"Sun, 06 Nov 1994 24:00:00 GMT", -1},
    {"Sun, 06 Nov 94 08:49:37 GMT", -1},
    {"sUN, 06 nOV 1994 08:49:37 gmt", 784111777},
    {"Sun,\t06 Nov 1994 08:49:37 GMT", -1},
    {"Sun, 06 No", -1},
    {"0", -1},
    {"", -1},
};

START_TEST(dates_have_three_forms)
{
    int64_t seconds = -1;
    date_parse(dates[_i].text, &seconds);
    ck_assert_int_eq(seconds, dates[_i].seconds);
}
END_TEST

START_TEST(any_date_round_trips)
{
    uint64_t seed = 1;
    for (int i = 0; i < 1000; i++) {
        const int64_t seconds = (int64_t)(random_next(&seed) % 10000000000);
        char text[DATE_TEXT_SIZE];
        int64_t parsed;
        ck_assert(date_parse(date_format(seconds, text), &parsed) && parsed == seconds);
    }
}
END_TEST

/* That includes the leap second, and days that the month does not have. */
START_TEST(every_year_is_counted_as_the_c_library_counts_it)
{
    static const char months[] = "JanFebMarAprMayJunJulAugSepOctNovDec";
    for (int i = 0; i < 10000 * 12; i++) {
        const int year = i / 12;
        const int day = 1 + i % 31;
        struct tm date = {.tm_year = year - 1900, .tm_mon = i % 12, .tm_mday = day, .tm_sec = 60};
        char text[64];
        snprintf(text, sizeof text, "Sun, %02d %.3s %04d 00:00:60 GMT", day,
                 months + (size_t)date.tm_mon * 3, year);
        int64_t parsed;
        if (!date_parse(text, &parsed) || parsed != timegm(&date))
            ck_abort_msg("%s is misread", text);
    }
}
END_TEST

static const struct {
    const char *text;
    const char *normal; /* empty if it is refused */
} urls[] = {
    {"HTTP://Example.TEST:80", "http://example.test/"},
    {"https://a.test:443?q#f", "https://a.test/?q"},
    {"http://a.test:0081/A/../%7e?", "http://a.test:81/A/../%7e?"},
    {"http://[::1]:81/", "http://[::1]:81/"},
    {"http://user@a.test/", ""},
    {"http://a.test:65536/", ""},
    {"http://a.test\\@b.test/", ""},
    {"http://[::1/", ""},
    {"http:///path", ""},
    {"ftp://a.test/", ""},
};

START_TEST(urls_have_one_normal_form)
{
    struct url url;
    struct buffer normal = {0};
    if (url_parse(urls[_i].text, &url))
        url_format(&url, &normal);
    ck_assert_str_eq(buffer_text(&normal), urls[_i].normal);
    buffer_free(&normal);
}
END_TEST

START_TEST(references_resolve_against_their_base)
{
    struct buffer url = {0};
    ck_assert(url_resolve("http://a.test/b/c?d", "../e.jpg#f", &url));
    ck_assert_str_eq(buffer_text(&url), "http://a.test/e.jpg");
    ck_assert(!url_resolve("http://a.test/", "file:///etc/passwd", &url));
    ck_assert(url_same_origin("http://a.test/x", "http://A.test:80/y"));
    ck_assert(!url_same_origin("http://a.test/", "https://a.test:80/"));
    buffer_free(&url);
}
END_TEST

static const struct {
    const char *value;
    const char *parts; /* of 100 bytes */
} ranges[] = {
    {"bytes=0-0", "0+1 "},
    {"bytes=90-", "90+10 "},
    {"bytes=-5", "95+5 "},
    {"bytes=-500", "0+100 "},
    {"bytes=90-99999999999999999999999", "90+10 "},
    {"BYTES=50-59, 0-9", "50+10 0+10 "},
    {"bytes=0-10,20-30,5-25", "0+31 "},
    {"bytes=100-,0-1", "0+2 "},
    {"bytes=100-", "unsatisfiable"},
    {"bytes=-0", "unsatisfiable"},
    {"bytes=5-4", "ignored"},
    {"bytes=0-1,x", "ignored"},
    {"bytes=", "ignored"},
    {"items=0-1", "ignored"},
};

START_TEST(ranges_are_clipped_and_merged)
{
    struct ranges selected;
    struct buffer parts = {0};
    const enum range_answer answer = range_select(ranges[_i].value, 100, &selected);
    for (size_t i = 0; answer == RANGE_SATISFIED && i < selected.count; i++)
        buffer_printf(&parts, "%" PRIu64 "+%" PRIu64 " ", selected.parts[i].first,
                      selected.parts[i].length);
    if (answer != RANGE_SATISFIED)
        buffer_append_text(&parts, answer == RANGE_IGNORED ? "ignored" : "unsatisfiable");
    ck_assert_str_eq(buffer_text(&parts), ranges[_i].parts);
    buffer_free(&parts);
}
END_TEST

static const char *const ambiguous_requests[] = {
    "Content-Length: 1",
    "Host: a\nHost: a",
    "Host: a\nContent-Length: 1\nContent-Length: 2",
    "Host: a\nContent-Length: 1, 1",
    "Host: a\nContent-Length: +1",
    "Host: a\nContent-Length: 99999999999999999999",
    "Host: a\nContent-Length: 1\nTransfer-Encoding: chunked",
    "Host: a\nTransfer-Encoding: gzip, chunked",
    "Host: a\nTransfer-Encoding: chunked\nTransfer-Encoding: chunked",
    "Host: a\nX: a\vb",
};

START_TEST(ambiguous_framing_is_refused)
{
    struct fields request = message_fields(ambiguous_requests[_i]);
    int64_t length;
    ck_assert_ptr_nonnull(framing_check_request(&request, false, &length));
    fields_free(&request);
}
END_TEST

START_TEST(sound_framing_gives_the_length)
{
    struct fields sized = message_fields("Host: a\nContent-Length: 12\nContent-Length: 12");
    struct fields chunked = message_fields("Host: a\nTransfer-Encoding: Chunked");
    int64_t length;
    ck_assert(!framing_check_request(&sized, false, &length) && length == 12);
    ck_assert(!framing_check_request(&chunked, false, &length) && length == LENGTH_UNKNOWN);
    ck_assert_ptr_nonnull(framing_check_request(&chunked, true, &length));
    fields_add(&sized, "Content-Length", "13");
    ck_assert(!framing_response_length(&sized, &length));
    fields_free(&sized);
    fields_free(&chunked);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, lists_span_lines_and_respect_quotes);
    tcase_add_test(tests, hop_by_hop_fields_go_with_those_that_connection_names);
    tcase_add_loop_test(tests, dates_have_three_forms, 0, ARRAY_LENGTH(dates));
    tcase_add_test(tests, any_date_round_trips);
    tcase_add_test(tests, every_year_is_counted_as_the_c_library_counts_it);
    tcase_add_loop_test(tests, urls_have_one_normal_form, 0, ARRAY_LENGTH(urls));
    tcase_add_test(tests, references_resolve_against_their_base);
    tcase_add_loop_test(tests, ranges_are_clipped_and_merged, 0, ARRAY_LENGTH(ranges));
    tcase_add_loop_test(tests, ambiguous_framing_is_refused, 0, ARRAY_LENGTH(ambiguous_requests));
    tcase_add_test(tests, sound_framing_gives_the_length);
}
