#include "base/address.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/escape.h"
#include "base/hash.h"
#include "base/loop.h"
#include "base/pattern.h"
#include "base/table.h"
#include "tests/unit/unit.h"

#include <string.h>

START_TEST(a_turn_is_the_time_between_two_waits)
{
    enum {
        WORK_US = 3000,
        WAIT_MS = 20
    };
    struct loop *loop = loop_create();
    const int64_t began_us = clock_monotonic_us();
    loop_turn(loop, WAIT_MS);
    for (const int64_t end_us = clock_monotonic_us() + WORK_US; clock_monotonic_us() < end_us;)
        continue;
    ck_assert_int_ge(loop_longest_turn_us(loop), WORK_US);
    loop_turn(loop, 0);
    const int64_t longest_us = loop_longest_turn_us(loop);
    ck_assert_int_ge(longest_us, WORK_US);
    ck_assert_int_le(longest_us, clock_monotonic_us() - began_us - (int64_t)WAIT_MS * 1000);
    loop_destroy(loop);
}

START_TEST(buffer_grows_and_stays_a_string)
{
    struct buffer buffer = {0};
    ck_assert_str_eq(buffer_text(&buffer), "");
    buffer_printf(&buffer, "%0500d", 7);
    buffer_append_text(&buffer, "end");
    buffer_consume(&buffer, 499);
    ck_assert_str_eq(buffer_text(&buffer), "7end");
    buffer_free(&buffer);
}
END_TEST

static const struct {
    void (*escape)(struct buffer *, const char *);
    const char *text;
    const char *escaped;
} escapes[] = {
    {escape_controls, "a\r\n\x1b[0m", "a\\x0d\\x0a\\x1b[0m"},
    {escape_html, "<a b='c'>&", "&#60;a b=&#39;c&#39;&#62;&#38;"},
    {escape_csv, "a,\"b\"", "\"a,\"\"b\"\"\""},
    {escape_csv, "=1+1", "'=1+1"},
    {escape_json, "</script>\"\xc3\xa9\xff", "\"\\u003c/script>\\\"\xc3\xa9\\u00ff\""},
    {escape_json, "\xed\xa0\x80", "\"\\u00ed\\u00a0\\u0080\""},
};

START_TEST(text_stays_text)
{
    struct buffer out = {0};
    escapes[_i].escape(&out, escapes[_i].text);
    ck_assert_str_eq(buffer_text(&out), escapes[_i].escaped);
    buffer_free(&out);
}
END_TEST

START_TEST(table_grows_a_bucket_at_a_time_and_a_paused_walk_misses_nothing)
{
    static struct table_node nodes[3000];
    static bool seen[ARRAY_LENGTH(nodes)];
    struct table table = {0};
    size_t count = 0;
    for (; count < 1000; count++) {
        nodes[count].key = count;
        table_insert(&table, &nodes[count]);
    }
    for (size_t bucket = 0; bucket < table.bucket_count; bucket++) {
        for (const struct table_node *node = table_bucket(&table, bucket); node; node = node->next)
            seen[node->key] = true;
        for (int i = 0; i < 2 && count < ARRAY_LENGTH(nodes); i++, count++) {
            const size_t buckets = table.bucket_count;
            nodes[count].key = count;
            table_insert(&table, &nodes[count]);
            ck_assert_uint_eq(table.bucket_count, buckets + 1);
        }
    }
    for (size_t i = 0; i < count; i++)
        ck_assert(table_find(&table, i) == &nodes[i] && (seen[i] || i >= 1000));
    table_free(&table);
}
END_TEST

START_TEST(table_keeps_nodes_with_equal_keys_as_it_grows)
{
    static struct table_node nodes[1000];
    struct table table = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(nodes); i++) {
        nodes[i].key = i % 100;
        table_insert(&table, &nodes[i]);
    }
    table_remove(&table, &nodes[107]);
    size_t with_key = 0;
    size_t in_all = 0;
    for (const struct table_node *node = table_find(&table, 7); node; node = table_find_next(node))
        with_key++;
    for (const struct table_node *node = NULL; (node = table_next(&table, node));)
        in_all++;
    ck_assert_uint_eq(with_key, 9);
    ck_assert_uint_eq(in_all, 999);
    table_free(&table);
}
END_TEST

START_TEST(hashes_in_stored_files_never_change)
{
    ck_assert_uint_eq(hash_text(""), 0x2d06800538d394c2);
    ck_assert_uint_eq(hash_mix(0x9e3779b97f4a7c15), 0xe220a8397b1dcdaf);
}
END_TEST

START_TEST(addresses_round_trip)
{
    static const char *const wrong[] = {
        "",          ":80", "127.0.0.1", "::1:80", "[127.0.0.1]:80", "a.test:80", "127.0.0.1:65536",
        "127.0.0.1:"};
    struct address address;
    char text[ADDRESS_TEXT_SIZE];
    ck_assert(address_parse("[::1]:3128", &address));
    ck_assert_str_eq(address_format(&address, text), "[::1]:3128");
    ck_assert(address_parse("[::ffff:127.0.0.9]:80", &address));
    ck_assert_str_eq(address_format(&address, text), "127.0.0.9:80");
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++)
        ck_assert_msg(!address_parse(wrong[i], &address), "%s", wrong[i]);
}
END_TEST

START_TEST(networks_end_at_their_prefix)
{
    struct network network;
    struct address address;
    ck_assert(network_parse("172.16.0.0/12", &network));
    ck_assert(address_parse_host("172.31.255.255", &address) &&
              network_contains(&network, &address));
    ck_assert(address_parse_host("172.32.0.0", &address) && !network_contains(&network, &address));
    ck_assert(address_parse_host("ac10::", &address) && !network_contains(&network, &address));
    ck_assert(!network_parse("10.0.0.0/33", &network));
}
END_TEST

static const struct {
    const char *pattern;
    const char *url;
    bool matches;
} patterns[] = {
    {"*.Example.test", "http://img.example.test:81/a", true},
    {"example.test", "http://example.test./a", true},
    {"example.test", "http://example.test.evil.test/", false},
    {"*.example.test", "http://evil.test/x.example.test", false},
    {"example.test:81", "http://example.test:81/", true},
    {"/img/*.jpg", "https://a.test/img/b/c.jpg", true},
    {"/img/*", "https://a.test/IMG/c.jpg", false},
    {"a.test/img/*", "https://a.test/img/", true},
    {"https://*", "http://a.test/", false},
    {"[::1]", "http://[::1]:81/", true},
    {"example.test:80", "http://example.test/", true},
    {"example.test:80", "http://example.test:81/", false},
    {".ads.test", "http://ads.test/", true},
    {".ads.test", "http://a.b.ads.test:81/", true},
    {".ads.test", "http://bads.test/x.ads.test", false},
    {".ads.test/a/*", "http://evil.test/x.ads.test/a/b", false},
    {".ads.test/a/*", "http://b.ads.test:81/a/b", true},
    {"*.jpg", "http://a.test/b/c.JPG?v=2", true},
    {"*.jpg", "http://a.test/c?d=e.jpg", false},
    {"*.js", "http://a.test/c.json", false},
    {"*.min.js", "http://a.test/c.min.js#192.0.2.1:80", true},
    {"*.zip", "http://a.zip/", true},
    {"*.org", "http://a.test/whois/b.org", false},
    {"*.de", "http://a.test/index.de", false},
    {".env", "http://a.test/b/.env", true},
    {".env", "http://a.test/env", false},
    {"robots.txt", "http://a.test/robots.txt", true},
    {"/img/*.jpg", "http://a.test/img/c.jpg?v=2", true},
    {"/img/*.jpg", "http://a.test/img/c.jpg/d", false},
    {"/admin", "http://a.test/admin/users", true},
    {"/admin", "http://a.test/administer", false},
    {"/admin/", "http://a.test/admin/users", true},
    {"/admin/", "http://a.test//x/../%61dmin%2Fusers", true},
    {"/admin/", "http://a.test/../admin/.", true},
    {"/caf\u00e9/*", "http://a.test/caf%C3%A9/menu", true},
    {"/a", "http://a.test/a%3Fb", false},
    {"=/admin/", "http://a.test/admin/users", false},
    {"=/admin/", "http://a.test/admin/?a", true},
    {"/", "http://a.test/a", false},
    {"/a/*", "/a/b?c=http://d.test/", true},
    {"https://a.test", "https://a.test/b", true},
    {"https://a.test", "https://a.test.evil.test/", false},
    {"https://*.a.test", "https://b.a.test/c", true},
    {"https://a.test/*", "http://a.test:443/", true},
};

START_TEST(patterns_match_the_part_that_they_name)
{
    ck_assert(pattern_matches_url(patterns[_i].pattern, patterns[_i].url) == patterns[_i].matches);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, buffer_grows_and_stays_a_string);
    tcase_add_loop_test(tests, text_stays_text, 0, ARRAY_LENGTH(escapes));
    tcase_add_test(tests, table_keeps_nodes_with_equal_keys_as_it_grows);
    tcase_add_test(tests, table_grows_a_bucket_at_a_time_and_a_paused_walk_misses_nothing);
    tcase_add_test(tests, hashes_in_stored_files_never_change);
    tcase_add_test(tests, a_turn_is_the_time_between_two_waits);
    tcase_add_test(tests, addresses_round_trip);
    tcase_add_test(tests, networks_end_at_their_prefix);
    tcase_add_loop_test(tests, patterns_match_the_part_that_they_name, 0, ARRAY_LENGTH(patterns));
}
