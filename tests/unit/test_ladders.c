/* The rules for dropping and restoring renditions that depend on time. */
#include "proxy/titles/ladders.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

enum {
    SEGMENT_COUNT = 6,
    MINUTE_MS = 60 * 1000,
};

static struct segments *segments;
static struct ladders *ladders;
static uint64_t key;
static int64_t now_ms;
static uint64_t viewers;
static uint64_t sample_bytes;

static void set_up(void)
{
    static char url[] = "http://example.com/";
    const struct ladder_facts facts = {
        .count = 2, .rungs = {{1, {.bits_per_second = 2}, url}, {2, {.bits_per_second = 1}, url}}};
    sample_bytes = 0;
    segments = segments_create(0);
    ladders = ladders_create(segments, 0);
    key = ladders_learn(ladders, &facts);
    for (uint64_t rendition = 1; rendition <= facts.count; rendition++)
        segments_rendition(segments, rendition)->seen_url = strdup(url);
}

static void tear_down(void)
{
    ladders_destroy(ladders);
    segments_destroy(segments);
}

/* A new viewer of a full cache. Returns how many renditions it was denied. */
static size_t watch(void)
{
    const struct viewing viewing = {
        .viewer = ++viewers, .now_ms = now_ms, .floor = 0.9, .stored_bytes = 9, .capacity = 10};
    struct offer offer;
    ck_assert(ladders_offer(ladders, key, &viewing, &offer));
    for (uint64_t i = 0; i < SEGMENT_COUNT; i++) {
        const struct segment_use use = {100 * (offer.dropped + 1) + i, .bytes = 1 << 20,
                                        .share = 1};
        ladders_note_use(ladders, offer.dropped + 1, &use, viewers, now_ms);
    }
    return offer.dropped;
}

static void evict_top(int64_t idle_ms)
{
    for (uint64_t i = 0; i < SEGMENT_COUNT; i++)
        ladders_note_eviction(ladders, 100 + i, 1, idle_ms, now_ms);
}

/* False if no measuring was asked for. */
static bool grade(double floor_met)
{
    struct grading_order order;
    if (!ladders_take_order(ladders, &order))
        return false;
    ladders_grade(ladders, key,
                  &(struct grading){.grades = {{1, 1}, {floor_met, floor_met}},
                                    .fetched_bytes = sample_bytes},
                  now_ms);
    grading_order_free(&order);
    return true;
}

static void drop(void)
{
    watch();
    watch();
    evict_top(0);
    ck_assert(grade(0.95));
    ck_assert_uint_eq(watch(), 1);
}

START_TEST(an_hour_with_no_eviction_restores)
{
    drop();
    now_ms += 59 * MINUTE_MS;
    ck_assert_uint_eq(watch(), 1);
    now_ms += MINUTE_MS;
    ck_assert_uint_eq(watch(), 0);
}

START_TEST(live_segments_that_viewers_have_passed_are_no_loss)
{
    segments_rendition(segments, 1)->is_live = true;
    watch();
    watch();
    evict_top(2 * MINUTE_MS);
    ck_assert(!grade(0.95));
    drop();
}

START_TEST(a_live_title_is_measured_again_and_restored_if_it_fails)
{
    segments_rendition(segments, 1)->is_live = true;
    drop();
    ck_assert(!grade(0.5));
    now_ms += 10 * MINUTE_MS;
    watch();
    ck_assert(grade(0.5));
    ck_assert_uint_eq(watch(), 0);
}

START_TEST(a_restore_that_does_not_last_doubles_the_wait)
{
    drop();
    size_t waits[2] = {0};
    for (size_t i = 0; i < 2; i++) {
        while (watch())
            ck_assert_uint_lt(++waits[i], 100);
        evict_top(0);
    }
    ck_assert_uint_eq(waits[0], 5);
    ck_assert_uint_eq(waits[1], 12);
}

START_TEST(segments_are_recoded_only_where_no_rendition_can_go)
{
    watch();
    watch();
    ck_assert(ladders_keep_whole(ladders, 100) && !ladders_keep_whole(ladders, 7));
    evict_top(0);
    ck_assert(grade(0.5));
    ck_assert(!ladders_keep_whole(ladders, 100));
}

START_TEST(samples_that_saved_nothing_are_repaid_before_more_are_taken)
{
    sample_bytes = 9 << 20;
    watch();
    size_t rounds = 0;
    for (size_t gradings = 0; gradings < 2 && rounds < 100; rounds++) {
        watch();
        evict_top(0);
        gradings += grade(0.5);
        now_ms += 25 * 60 * MINUTE_MS;
    }
    /* The debt is 1 MB, and each round earns a hundredth of 6 MB. */
    ck_assert_uint_eq(rounds, 17);
}

void unit_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, samples_that_saved_nothing_are_repaid_before_more_are_taken);
    tcase_add_test(tests, an_hour_with_no_eviction_restores);
    tcase_add_test(tests, live_segments_that_viewers_have_passed_are_no_loss);
    tcase_add_test(tests, a_live_title_is_measured_again_and_restored_if_it_fails);
    tcase_add_test(tests, a_restore_that_does_not_last_doubles_the_wait);
    tcase_add_test(tests, segments_are_recoded_only_where_no_rendition_can_go);
}
