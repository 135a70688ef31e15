/* Making room, restores, settings and the shadow cache. */
#include "base/alloc.h"
#include "base/hash.h"
#include "cache/shadow.h"
#include "cache_rig.h"
#include "unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* LRU in 1,000 bytes, with marks at 900 and 700, holding a to i at 100 bytes each. */
static struct rig *nearly_full(enum removal_mode removal, bool photos, size_t workers)
{
    struct rig *rig = rig_create((struct cache_options){.policy = "lru",
                                                        .removal = removal,
                                                        .capacity = 1000,
                                                        .high_water = 0.9,
                                                        .low_water = 0.7});
    rig->photos = photos;
    rig->workers = workers;
    ck_assert_str_eq(rig_run(rig, "a:100 b:100 c:100 d:100 e:100 f:100 g:100 h:100 i:100"), "");
    return rig;
}

static void finish(struct rig *rig, char letter)
{
    struct cache_entry *entry = &rig->entries[letter - 'a'];
    const struct recode_result result = rig_next_rung(entry, RECODE_TO_FLOOR);
    cache_recode_finished(rig->cache, entry, &result, rig->now_ms);
}

START_TEST(each_removal_mode_stops_where_it_should)
{
    struct rig *rig = nearly_full(REMOVAL_WATERMARKS, false, 0);
    ck_assert_str_eq(rig_run(rig, "j:100"), "abc");
    rig_destroy(rig);

    rig = nearly_full(REMOVAL_DEMAND, false, 0);
    ck_assert_str_eq(rig_run(rig, "j:100 +60 k:100"), "a");
    rig_destroy(rig);

    rig = nearly_full(REMOVAL_PERIODIC, false, 0);
    ck_assert_str_eq(rig_run(rig, "j:100 k:100"), "a");
    ck_assert_str_eq(rig_run(rig, "+1 l:100 +59"), "abcd");
    ck_assert_str_eq(rig_run(rig, "+1"), "abcde");
    rig_destroy(rig);
}
END_TEST

START_TEST(a_long_way_down_is_spread_over_several_calls)
{
    struct rig *rig = rig_create((struct cache_options){
        .policy = "lru", .capacity = 5000, .high_water = 1, .low_water = 0.1});
    for (size_t i = 0; i <= 500; i++)
        rig_request(rig, i, 10, 1);
    ck_assert_uint_eq(cache_totals(rig->cache)->evictions, 256);
    rig_run(rig, "+1");
    ck_assert_uint_eq(cache_totals(rig->cache)->stored_bytes, 500);
    rig_destroy(rig);
}
END_TEST

START_TEST(expected_savings_count_as_freed)
{
    struct rig *rig = nearly_full(REMOVAL_PERIODIC, true, 100);
    cache_set_capacity(rig->cache, 1250, 0);
    /* The low mark is now 875, and a step should free 30. */
    ck_assert_str_eq(rig_run(rig, "+1"), "A");
    ck_assert_uint_eq(cache_totals(rig->cache)->stored_bytes, 900);
    rig_check_totals(rig);
    rig_destroy(rig);
}
END_TEST

START_TEST(busy_workers_are_waited_for_only_below_the_high_mark)
{
    struct rig *rig = nearly_full(REMOVAL_WATERMARKS, true, 1);
    ck_assert_str_eq(rig_run(rig, "j:100"), "A");
    ck_assert_str_eq(rig_run(rig, "k:100"), "Ab");
    ck_assert_uint_eq(cache_totals(rig->cache)->busy_evictions, 1);
    finish(rig, 'a');
    ck_assert_str_eq(buffer_text(&rig->log), "AbC");
    rig_destroy(rig);
}
END_TEST

START_TEST(stalled_workers_hold_little_and_then_go_to_the_floor)
{
    struct rig *rig = nearly_full(REMOVAL_WATERMARKS, true, 100);
    rig_run(rig, "j:100 k:100 l:100 m:100 n:100 o:100 p:100 q:100");
    ck_assert_uint_eq(cache_totals(rig->cache)->pending_recodes, 1);
    ck_assert_uint_eq(cache_totals(rig->cache)->pending_savings, 30);
    finish(rig, 'a');
    ck_assert_uint_gt(cache_totals(rig->cache)->pending_savings, 45);
    rig_destroy(rig);
}
END_TEST

START_TEST(the_limit_does_not_wait_for_workers)
{
    struct rig *rig = nearly_full(REMOVAL_DEMAND, true, 100);
    rig_run(rig, "j:950");
    ck_assert(rig->cached['j' - 'a']);
    ck_assert_uint_eq(cache_totals(rig->cache)->objects, 1);
    ck_assert_uint_eq(cache_totals(rig->cache)->pending_recodes, 0);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_failed_recode_leaves_an_ordinary_object)
{
    struct rig *rig = nearly_full(REMOVAL_DEMAND, true, 1);
    rig_run(rig, "j:110");
    cache_recode_failed(rig->cache, &rig->entries[0], 0);
    ck_assert(!rig->entries[0].recodable);
    ck_assert_uint_eq(rig->entries[0].size, 100);
    rig_check_totals(rig);
    rig_destroy(rig);
}
END_TEST

START_TEST(what_cannot_fit_evicts_nothing)
{
    struct rig *rig = nearly_full(REMOVAL_DEMAND, false, 0);
    ck_assert(cache_reserve(rig->cache, 100, 0));
    ck_assert_str_eq(rig_run(rig, "j:901"), "");
    ck_assert(!cache_reserve(rig->cache, 901, 0));
    ck_assert(!cache_reserve(rig->cache, UINT64_MAX, 0));
    ck_assert(!cache_resize(rig->cache, &rig->entries[4], 901, 0));
    ck_assert_str_eq(buffer_text(&rig->log), "e");
    rig_destroy(rig);
}
END_TEST

START_TEST(early_recoding_goes_to_the_floor_and_stays)
{
    struct rig *rig = rig_create(
        (struct cache_options){.policy = "lru", .recode = RECODE_EARLY, .capacity = 1000});
    rig->photos = true;
    for (size_t i = 0; i < 100; i++)
        rig_request(rig, 0, 100, 1);
    ck_assert_uint_eq(rig->entries[0].size, 40);
    ck_assert_uint_eq(rig->restores_asked, 0);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_hot_recoded_object_is_asked_for_once_and_keeps_its_history)
{
    static const char *const policies[] = {"lru", "soft"};
    struct rig *rig = rig_create((struct cache_options){
        .policy = policies[_i], .removal = REMOVAL_DEMAND, .capacity = 2000});
    rig->photos = true;
    for (size_t i = 0; i < 21; i++)
        rig_request(rig, i, 100, 1);
    struct cache_entry *entry = cache_next(rig->cache, NULL);
    while (!entry_is_recoded(entry))
        entry = cache_next(rig->cache, entry);
    for (size_t hits = 1; hits <= 40; hits++) {
        rig_request(rig, entry->identity, 100, 1);
        if (hits == 3 || hits == 40)
            ck_assert_uint_eq(rig->restores_asked, hits == 40);
    }
    ck_assert(cache_restored(rig->cache, entry, 100, true, 0));
    ck_assert_uint_eq(entry->size, 100);
    ck_assert_uint_eq(entry->references, 41);
    ck_assert_uint_eq(cache_totals(rig->cache)->restores, 1);
    rig_destroy(rig);
}
END_TEST

START_TEST(soft_keeps_the_hot_whole_cuts_the_warm_and_evicts_the_cold_uncut)
{
    struct rig *rig = rig_create(
        (struct cache_options){.policy = "soft", .removal = REMOVAL_DEMAND, .capacity = 200000});
    uint64_t random = 1;
    rig->photos = true;
    for (size_t i = 0; i < 20000; i++) {
        const double draw = random_unit(&random);
        const uint64_t pick = random_next(&random);
        rig_request(rig,
                    draw < 0.7    ? pick % 2
                    : draw < 0.95 ? 2 + pick % 38
                                  : 40 + pick % 470,
                    10000, 1);
        if (i == 10000)
            buffer_truncate(&rig->log, 0);
    }
    size_t warm_at_floor = 0;
    for (size_t i = 2; i < 40; i++)
        warm_at_floor += rig->cached[i] && rig->entries[i].size == 4000;
    size_t recodes = 0;
    for (size_t i = 0; i < rig->log.size; i++)
        recodes += rig->log.data[i] < 'a';
    ck_assert(rig->entries[0].size == 10000 && rig->entries[1].size == 10000);
    ck_assert_uint_ge(warm_at_floor, 35);
    ck_assert_uint_lt(recodes, rig->log.size / 3);
    rig_destroy(rig);
}
END_TEST

START_TEST(variants_share_a_url_hash)
{
    struct rig *rig = rig_create((struct cache_options){.capacity = 1000});
    for (size_t i = 0; i < 2; i++) {
        rig->entries[i] = (struct cache_entry){.node.key = 7, .identity = i, .size = 10};
        ck_assert(cache_insert(rig->cache, &rig->entries[i], 0));
    }
    const struct cache_entry *first = cache_find(rig->cache, 7);
    ck_assert_uint_eq(first->identity + cache_find_next(first)->identity, 1);
    ck_assert_ptr_null(cache_find_next(cache_find_next(first)));
    rig_destroy(rig);
}
END_TEST

static const struct {
    const char *policy;
    const char *admission;
    const char *parameter;
    const char *message;
} mistakes[] = {
    {"gdstar", NULL, NULL, "did you mean gd-star?"},
    {"belady", NULL, NULL, "only strata-sim"},
    {"lru", "never", NULL, "all, size, second-request"},
    {"gd-star", NULL, "bta=1", "takes cost=packets, beta=0.5"},
    {"gd-star", NULL, "beta=0", "from 0.1 to 4"},
    {"gd-star", NULL, "beta", "must be a number"},
    {"gd-star", NULL, "beta=nan", "must be a number"},
    {"gds", NULL, "cost=money", "one, packets, bytes, latency"},
};

START_TEST(a_wrong_setting_names_its_cause)
{
    const struct cache_options options = {
        .policy = mistakes[_i].policy,
        .admission = mistakes[_i].admission,
        .parameters = &mistakes[_i].parameter,
        .parameter_count = mistakes[_i].parameter != NULL,
    };
    char error[CACHE_ERROR_SIZE];
    ck_assert(!cache_check_options(&options, error));
    ck_assert_msg(strstr(error, mistakes[_i].message), "%s", error);
}
END_TEST

static void free_entry(void *owner, struct cache_entry *entry)
{
    (void)owner;
    free(entry);
}

/* The second case holds 100,000 objects, so the shadow must sample. */
START_TEST(the_shadow_matches_a_plain_cache)
{
    const double objects = _i ? 1e6 : 1e3;
    const struct cache_options options = {.policy = "lru", .capacity = (uint64_t)objects * 10};
    char error[CACHE_ERROR_SIZE];
    struct cache *cache = cache_create(&options, &(struct cache_hooks){.evict = free_entry}, error);
    struct shadow *shadow = shadow_create(&options);
    const size_t requests = _i ? 400000 : 10000;
    uint64_t random = 1;
    size_t hits = 0;
    for (size_t i = 0; i < requests; i++) {
        const uint64_t object = (uint64_t)(pow(random_unit(&random), 5) * objects);
        shadow_request(shadow, object, 100, 1, 0);
        struct cache_entry *entry = cache_find(cache, object);
        if (entry) {
            cache_hit(cache, entry, 0);
            hits++;
            continue;
        }
        entry = xmalloc(sizeof *entry);
        *entry = (struct cache_entry){.node.key = object, .size = 100};
        cache_insert(cache, entry, 0);
    }
    const struct shadow_totals totals = shadow_totals(shadow);
    ck_assert_double_eq_tol(totals.hit_rate, (double)hits / (double)requests, _i ? 0.01 : 1e-9);
    ck_assert_double_eq_tol((double)totals.origin_bytes,
                            (1 - totals.hit_rate) * 100 * (double)requests, 1);
    shadow_destroy(shadow);
    cache_set_capacity(cache, 0, 0);
    cache_destroy(cache);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, each_removal_mode_stops_where_it_should);
    tcase_add_test(tests, a_long_way_down_is_spread_over_several_calls);
    tcase_add_test(tests, expected_savings_count_as_freed);
    tcase_add_test(tests, busy_workers_are_waited_for_only_below_the_high_mark);
    tcase_add_test(tests, stalled_workers_hold_little_and_then_go_to_the_floor);
    tcase_add_test(tests, the_limit_does_not_wait_for_workers);
    tcase_add_test(tests, a_failed_recode_leaves_an_ordinary_object);
    tcase_add_test(tests, what_cannot_fit_evicts_nothing);
    tcase_add_test(tests, early_recoding_goes_to_the_floor_and_stays);
    tcase_add_loop_test(tests, a_hot_recoded_object_is_asked_for_once_and_keeps_its_history, 0, 2);
    tcase_add_test(tests, soft_keeps_the_hot_whole_cuts_the_warm_and_evicts_the_cold_uncut);
    tcase_add_test(tests, variants_share_a_url_hash);
    tcase_add_loop_test(tests, a_wrong_setting_names_its_cause, 0, (int)ARRAY_LENGTH(mistakes));
    tcase_add_loop_test(tests, the_shadow_matches_a_plain_cache, 0, 2);
}
