#include "base/alloc.h"
#include "cluster/settings.h"
#include "consistency/consistency.h"
#include "consistency/copy_table.h"
#include "consistency/invalidation_times.h"
#include "consistency/settings.h"
#include "unit.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    NOW_S = 1000000000
};

static struct cluster *cluster;
static struct consistency *consistency;

static void start_with_rule(const char *rule)
{
    char *text = xstrdup(rule);
    cluster = cluster_create(&(struct cluster_settings){0}, 3128, (struct cluster_hooks){0});
    consistency = consistency_create(&(struct consistency_settings){.rules = {&text, 1}}, cluster,
                                     (struct consistency_hooks){0});
    free(text);
}

static void stop(void)
{
    consistency_stop(consistency);
    consistency_destroy(consistency);
    cluster_destroy(cluster);
}

static const struct {
    const char *rule;
    struct lifetime_facts facts;
    int64_t lifetime_s;
} lifetimes[] = {
    {"/other/* poll", {.lifetime_s = 77}, 77},
    {"/a/* poll", {.lifetime_s = 77, .is_explicit = true}, 0},
    {"/a/* fixed ttl=5m", {.lifetime_s = 77, .is_explicit = true}, 300},
    {"/a/* fixed ttl=5m", {.lifetime_s = 0, .is_explicit = true}, 0},
    {"* adaptive factor=0.2", {.date_s = NOW_S, .last_modified_s = NOW_S - 1000}, 200},
    {"* adaptive min=2m", {.date_s = NOW_S, .last_modified_s = NOW_S - 1000}, 120},
    {"* adaptive max=1m", {.date_s = NOW_S, .last_modified_s = NOW_S - 1000}, 60},
    {"* adaptive min=9s", {.date_s = NOW_S, .last_modified_s = NOW_S + 1000}, 9},
    {"* adaptive min=9s", {.date_s = NOW_S}, 9},
    {"* adaptive min=9s", {.lifetime_s = 3, .is_explicit = true}, 3},
    {"* periodic every=1h", {.lifetime_s = 3}, 7200},
    {"* invalidation max=2h", {.lifetime_s = 3}, 7200},
};

START_TEST(a_rule_sets_the_lifetime)
{
    start_with_rule(lifetimes[_i].rule);
    ck_assert_int_eq(consistency_lifetime(consistency, "http://h/a/b", &lifetimes[_i].facts),
                     lifetimes[_i].lifetime_s);
    stop();
}
END_TEST

static const struct {
    const char *text;
    const char *reason;
} wrong_rules[] = {
    {"poll", "method after the pattern is missing"},
    {"* pol", "did you mean \"poll\""},
    {"* fixed", "needs a ttl"},
    {"* fixed ttl=soon", "ttl needs a duration"},
    {"* poll ttl=5", "unknown option \"ttl\""},
    {"* adaptive min=2d", "longer than max"},
    {"* http copy=window k=64", "from 1 to 63"},
    {"* http k=5", "copy=window"},
    {"* poll locks=object", "unknown option \"locks\""},
    {"* invalidation locks=adaptiv", "did you mean \"adaptive\""},
    {"* invalidation locks=object copy=window", "exclude each other"},
};

START_TEST(a_wrong_rule_names_the_cause)
{
    struct consistency_rule rule;
    struct buffer problem = {0};
    ck_assert(!consistency_rule_parse(wrong_rules[_i].text, &rule, &problem));
    ck_assert_msg(strstr(buffer_text(&problem), wrong_rules[_i].reason), "%s",
                  buffer_text(&problem));
    free(rule.pattern);
    buffer_free(&problem);
}
END_TEST

START_TEST(the_window_keeps_a_copy_while_reads_are_the_majority_of_fifteen)
{
    static const char url[] = "http://h/a";
    start_with_rule("* invalidation copy=window");
    for (int changes = 0; changes < 40; changes++)
        consistency_note_change(consistency, url, false);
    for (int reads = 1; reads <= 20; reads++) {
        consistency_note_request(consistency, url, &(struct fields){0}, NULL);
        ck_assert_int_eq(consistency_keeps_copy(consistency, url), reads >= 8);
    }
    for (int changes = 1; changes <= 10; changes++) {
        consistency_note_change(consistency, url, false);
        ck_assert_int_eq(consistency_keeps_copy(consistency, url), changes < 8);
    }
    stop();
}
END_TEST

static struct buffer notices;
static const struct subscription holding = {.keeps_copy = true};

static void record(void *context, child_set children, enum notice_kind kind, const char *url,
                   bool urgent)
{
    buffer_printf(context, "%" PRIu64 " %c %s%s;", children, kind, url, urgent ? "" : " later");
}

static struct copy_table *recording_table(size_t max_entries)
{
    return copy_table_create(max_entries, (struct copy_table_listener){&notices, record});
}

static void expect_notices(const char *expected)
{
    ck_assert_str_eq(buffer_text(&notices), expected);
    buffer_free(&notices);
}

START_TEST(a_directory_is_tracked_whole_until_it_conflicts)
{
    struct copy_table *table = recording_table(100);
    copy_table_note_read(table, 1, "http://h/d/a", &holding, 0);
    copy_table_note_read(table, 2, "http://h/d/b?to=/x/", &holding, 0);
    ck_assert_uint_eq(copy_table_directories(table), 1);
    ck_assert_uint_eq(copy_table_objects(table), 0);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/elsewhere/a", 0);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/d/a", 0);
    expect_notices("3 D http://h/d/;3 O http://h/d/a;");

    copy_table_note_read(table, 1, "http://h/d/a", &holding, 1);
    copy_table_note_read(table, 2, "http://h/d/b", &holding, 1);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/d/a", 2);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/d/a", 2);
    expect_notices("1 O http://h/d/a;");

    copy_table_note_read(table, 4, "http://h/d/c", &holding, 2 + COPY_TABLE_QUIET_MS);
    ck_assert_uint_eq(copy_table_objects(table), 1);
    copy_table_note_change(table, NOTICE_PREFIX, "http://h/d/b", 0);
    expect_notices("7 P http://h/d/b;");
    copy_table_destroy(table);
}
END_TEST

START_TEST(a_full_table_tells_the_holders_of_what_it_forgets)
{
    struct copy_table *table = recording_table(1);
    copy_table_note_read(table, 1, "http://h/d/a", &holding, 0);
    copy_table_note_read(table, 2, "http://h/e/a", &holding, 0);
    expect_notices("1 D http://h/d/;");
    copy_table_destroy(table);
}
END_TEST

START_TEST(a_window_without_a_copy_hears_of_changes_at_no_cost)
{
    struct copy_table *table = recording_table(100);
    copy_table_note_read(table, 1, "http://h/a", &(struct subscription){.counts_changes = true}, 0);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/a", 0);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/a", 0);
    expect_notices("1 O http://h/a later;1 O http://h/a later;");
    copy_table_destroy(table);
}
END_TEST

START_TEST(a_lone_writer_has_the_directory_until_another_uses_it)
{
    struct copy_table *table = recording_table(100);
    copy_table_note_read(table, 1, "http://h/d/a", &holding, 0);
    ck_assert(copy_table_lock(table, 1, "http://h/d/a", true, 0));
    copy_table_note_write(table, 1, "http://h/d/a", 0);
    copy_table_note_read(table, 2, "http://h/d/below/a", &holding, 0);
    expect_notices("");

    copy_table_note_read(table, 2, "http://h/d/b", &holding, 1);
    expect_notices("1 R http://h/d/;");
    ck_assert(!copy_table_lock(table, 1, "http://h/d/a", true, 2));
    expect_notices("2 D http://h/d/;2 O http://h/d/a;");

    /* The writer has its old copy until its answer comes, so another's write calls that back. */
    ck_assert(!copy_table_lock(table, 0, "http://h/d/a", true, 3));
    expect_notices("1 D http://h/d/;1 O http://h/d/a;");
    copy_table_destroy(table);
}
END_TEST

START_TEST(a_directory_is_granted_again_once_the_others_have_left_it)
{
    struct copy_table *table = recording_table(100);
    copy_table_note_read(table, 2, "http://h/d/b", &holding, 0);
    copy_table_note_change(table, NOTICE_OBJECT, "http://h/d/b", 0);
    copy_table_note_read(table, 2, "http://h/d/b", &holding, 1);
    buffer_free(&notices);
    ck_assert(!copy_table_lock(table, 1, "http://h/d/a", true, COPY_TABLE_QUIET_MS));
    expect_notices("");
    ck_assert(copy_table_lock(table, 1, "http://h/d/a", true, COPY_TABLE_QUIET_MS + 1));
    expect_notices("2 D http://h/d/;");
    copy_table_destroy(table);
}
END_TEST

START_TEST(a_full_table_recalls_the_lock_that_it_forgets)
{
    struct copy_table *table = recording_table(1);
    ck_assert(copy_table_lock(table, 1, "http://h/d/a", true, 0));
    ck_assert(copy_table_lock(table, 1, "http://h/e/a", true, 0));
    expect_notices("1 R http://h/d/;");
    copy_table_destroy(table);
}
END_TEST

START_TEST(a_notice_casts_doubt_on_what_was_requested_before_it)
{
    struct invalidation_times *times = invalidation_times_create();
    invalidation_times_note(times, NOTICE_OBJECT, "http://h/o/a", 100);
    invalidation_times_note(times, NOTICE_DOUBT, "http://h/d/", 100);
    invalidation_times_note(times, NOTICE_PREFIX, "http://h/p/", 100);
    ck_assert(invalidated_since(times, "http://h/o/a", 99) &&
              !invalidated_since(times, "http://h/o/a", 101));
    ck_assert(!invalidated_since(times, "http://h/o/b", 99));
    ck_assert(invalidated_since(times, "http://h/d/a", 99) &&
              !invalidated_since(times, "http://h/d/e/a", 99));
    ck_assert(invalidated_since(times, "http://h/p/deep/er/a", 99));
    free(times);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_rule_sets_the_lifetime, 0, ARRAY_LENGTH(lifetimes));
    tcase_add_loop_test(tests, a_wrong_rule_names_the_cause, 0, ARRAY_LENGTH(wrong_rules));
    tcase_add_test(tests, the_window_keeps_a_copy_while_reads_are_the_majority_of_fifteen);
    tcase_add_test(tests, a_directory_is_tracked_whole_until_it_conflicts);
    tcase_add_test(tests, a_full_table_tells_the_holders_of_what_it_forgets);
    tcase_add_test(tests, a_window_without_a_copy_hears_of_changes_at_no_cost);
    tcase_add_test(tests, a_lone_writer_has_the_directory_until_another_uses_it);
    tcase_add_test(tests, a_directory_is_granted_again_once_the_others_have_left_it);
    tcase_add_test(tests, a_full_table_recalls_the_lock_that_it_forgets);
    tcase_add_test(tests, a_notice_casts_doubt_on_what_was_requested_before_it);
}
