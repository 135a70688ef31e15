#include "unit.h"

#include "base/alloc.h"
#include "base/suggest.h"
#include "base/units.h"

START_TEST(sizes_are_read_as_people_write_them)
{
    static const struct {
        const char *text;
        uint64_t size_bytes;
    } cases[] = {{"0", 0},          {"4096", 4096},      {"64k", 65536},
                 {"1.5M", 3 << 19}, {"2 GB", 2UL << 30}, {"1TiB", 1UL << 40},
                 {"12 bytes", 12}};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        uint64_t size_bytes;
        ck_assert_msg(units_parse_size(cases[i].text, &size_bytes), "%s", cases[i].text);
        ck_assert_uint_eq(size_bytes, cases[i].size_bytes);
    }
}

START_TEST(what_is_not_a_size_is_refused)
{
    static const char *const cases[] = {"",     "G",     "-1G", "1,5G", "1.2.3", "1e3",
                                        "0x10", "1 000", "2X",  ".",    "nan",   "9999999999T"};
    uint64_t size_bytes;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++)
        ck_assert_msg(!units_parse_size(cases[i], &size_bytes), "%s", cases[i]);
}

START_TEST(a_bare_duration_is_seconds)
{
    int64_t duration_ms;
    ck_assert(units_parse_duration("30", &duration_ms) && duration_ms == 30000);
    ck_assert(units_parse_duration("250ms", &duration_ms) && duration_ms == 250);
    ck_assert(units_parse_duration("1.5 H", &duration_ms) && duration_ms == 5400000);
    ck_assert(!units_parse_duration("1h30m", &duration_ms));
}

START_TEST(quantities_are_rounded_for_people)
{
    char text[UNITS_TEXT_SIZE];
    ck_assert_str_eq(units_format_size(812, text), "812 B");
    ck_assert_str_eq(units_format_size(3 << 19, text), "1.5 MiB");
    ck_assert_str_eq(units_format_size(1UL << 30, text), "1 GiB");
    ck_assert_str_eq(units_format_duration(720000, text), "12 min");
}

static const char *nearest_to(const char *typed)
{
    static const char *const names[] = {"cache-dir", "cache-size", "quality-floor", "lru", "lfu"};
    struct suggestion nearest = {.typed = typed};
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++)
        suggestion_consider(&nearest, names[i]);
    return nearest.best;
}

START_TEST(only_a_near_name_is_suggested)
{
    ck_assert_str_eq(nearest_to("cahce-size"), "cache-size");
    ck_assert_str_eq(nearest_to("CacheDir"), "cache-dir");
    ck_assert_str_eq(nearest_to("floor"), "quality-floor");
    ck_assert_str_eq(nearest_to("lur"), "lru");
    ck_assert_ptr_null(nearest_to("banana"));
}

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, sizes_are_read_as_people_write_them);
    tcase_add_test(tests, what_is_not_a_size_is_refused);
    tcase_add_test(tests, a_bare_duration_is_seconds);
    tcase_add_test(tests, quantities_are_rounded_for_people);
    tcase_add_test(tests, only_a_near_name_is_suggested);
}
