/* What must hold for every policy in the registry. */
#include "base/hash.h"
#include "cache_rig.h"
#include "policies/parameters.h"
#include "policies/registry.h"
#include "unit.h"

#include <ctype.h>
#include <string.h>

enum {
    OPERATIONS = 1500,
    SEEDS = 5,
};

static struct rig *rig_for(int policy, uint64_t capacity)
{
    return rig_create((struct cache_options){
        .policy = policy_at((size_t)policy)->info.name,
        .removal = REMOVAL_DEMAND,
        .capacity = capacity,
    });
}

/* Low numbers are the popular ones. */
static size_t skewed_object(uint64_t *random, size_t objects)
{
    const double draw = random_unit(random);
    return (size_t)(draw * draw * draw * (double)objects);
}

static void request_skewed(struct rig *rig, uint64_t *random, size_t objects)
{
    const size_t object = skewed_object(random, objects);
    rig->now_ms += 100;
    cache_foresee(rig->cache, 1 + object);
    rig_request(rig, object, 100 + hash_mix(object) % 2000, (float)(hash_mix(~object) % 500));
}

/* Takes one byte of room at a time, so that the log shows each victim in turn. */
static void squeeze(struct rig *rig)
{
    cache_set_capacity(rig->cache, cache_totals(rig->cache)->stored_bytes - 1, rig->now_ms);
}

START_TEST(the_object_just_recoded_is_not_the_next_victim)
{
    struct rig *rig = rig_for(_i, 1 << 20);
    uint64_t random = 1;
    rig->photos = true;
    for (size_t i = 0; i < 200; i++)
        request_skewed(rig, &random, 26);
    while (cache_totals(rig->cache)->objects > 1)
        squeeze(rig);
    const char *log = buffer_text(&rig->log);
    ck_assert_uint_gt(cache_totals(rig->cache)->recodes, 10);
    for (size_t i = 0; log[i + 1]; i++)
        if (isupper(log[i]) && toupper(log[i + 1]) == log[i])
            ck_abort_msg("%s: %c twice running in %s", policy_at((size_t)_i)->info.name, log[i],
                         log);
    rig_destroy(rig);
}
END_TEST

/* Evicting it would waste the job. These workers never finish. */
START_TEST(a_victim_stays_while_a_worker_has_it)
{
    static const char *const policies[] = {"lru", "lfu-da", "gd-star", "size", "soft"};
    struct rig *rig = rig_create((struct cache_options){.policy = policies[_i], .capacity = 80000});
    uint64_t random = 1;
    rig->photos = true;
    rig->workers = 3;
    for (size_t i = 0; i < 3000; i++)
        request_skewed(rig, &random, RIG_OBJECTS);
    size_t started = 0;
    for (size_t i = 0; i < rig->log.size; i++)
        started += isupper(rig->log.data[i]) != 0;
    ck_assert_uint_eq(started, 3);
    ck_assert_uint_gt(cache_totals(rig->cache)->busy_evictions, 500);
    rig_destroy(rig);
}
END_TEST

START_TEST(a_recode_is_not_a_reference)
{
    struct rig *rig = rig_for(_i, 1000);
    rig->photos = true;
    rig_run(rig, "a:100 +1 b:100 +1 c:100 +1 d:100 +1");
    while (!cache_totals(rig->cache)->recodes)
        squeeze(rig);
    for (size_t i = 0; i < 4; i++) {
        ck_assert_uint_eq(rig->entries[i].references, 1);
        ck_assert_int_eq(rig->entries[i].used_ms, (int64_t)i * 1000);
    }
    rig_destroy(rig);
}
END_TEST

/* Only a is a photo. Under LRU a hit would put it behind all the others, and its first step, which
 * frees 30%, behind 30% of them. Under the other two, that step leaves it short of a second
 * reference. */
START_TEST(a_recode_earns_less_than_a_hit)
{
    static const char *const cases[][3] = {
        {"lru", "b:100 c:100 d:100 e:100 f:100 g:100 h:100 i:100 j:100", "AbcdAefgahij"},
        {"lfu-da", "b:100 c:100 d:100 d e:100 e f:100 f f f", "AbcAdeaf"},
        {"gd-star", "b:100 c:100 d:100 d e:100 e f:100 f f f", "AbcAdeaf"},
    };
    struct rig *rig = rig_create((struct cache_options){
        .policy = cases[_i][0], .removal = REMOVAL_DEMAND, .capacity = 1000});
    rig->photos = true;
    rig_run(rig, "a:100");
    rig->photos = false;
    rig_run(rig, cases[_i][1]);
    while (cache_totals(rig->cache)->objects)
        squeeze(rig);
    ck_assert_str_eq(buffer_text(&rig->log), cases[_i][2]);
    rig_destroy(rig);
}
END_TEST

static void change_entry(struct rig *rig, uint64_t *random)
{
    const size_t object = skewed_object(random, RIG_OBJECTS);
    struct cache_entry *entry = &rig->entries[object];
    if (!rig->cached[object])
        return;
    bool stayed = true;
    switch (random_next(random) % 4) {
    case 0:
        cache_remove(rig->cache, entry);
        stayed = rig->cached[object] = false;
        break;
    case 1:
        stayed = cache_resize(rig->cache, entry, random_next(random) % 9000, rig->now_ms);
        break;
    case 2:
        stayed = cache_restored(rig->cache, entry, entry->original_size, true, rig->now_ms);
        break;
    default:
        cache_add_html_references(rig->cache, entry, (int)(random_next(random) % 7) - 3);
    }
    if (stayed != rig->cached[object])
        ck_abort_msg("the core is wrong about whether object %zu stayed", object);
}

static void end_a_recode(struct rig *rig, uint64_t *random)
{
    struct cache_entry *entry = cache_next(rig->cache, NULL);
    while (entry && !entry->recoding)
        entry = cache_next(rig->cache, entry);
    if (!entry)
        return;
    const struct recode_result result = rig_next_rung(entry, RECODE_ONE_STEP);
    if (random_next(random) % 5 && result.size < entry->size)
        cache_recode_finished(rig->cache, entry, &result, rig->now_ms);
    else
        cache_recode_failed(rig->cache, entry, rig->now_ms);
}

static void do_something(struct rig *rig, uint64_t *random)
{
    const uint64_t choice = random_next(random) % 100;
    const uint64_t bytes = random_next(random) % 20000;
    if (choice < 65)
        request_skewed(rig, random, RIG_OBJECTS);
    else if (choice < 80)
        end_a_recode(rig, random);
    else if (choice < 90)
        change_entry(rig, random);
    else if (choice < 93)
        cache_reserve(rig->cache, bytes, rig->now_ms);
    else if (choice < 97)
        cache_unreserve(rig->cache, cache_totals(rig->cache)->reserved_bytes);
    else if (choice < 98)
        cache_set_capacity(rig->cache, bytes * 8, rig->now_ms);
    else
        cache_tick(rig->cache, rig->now_ms += 30000 - 2 * (int64_t)bytes);
}

START_TEST(accounts_hold_under_any_operations)
{
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        uint64_t random = hash_mix(seed << 8 | (uint64_t)_i);
        struct rig *rig = rig_create((struct cache_options){
            .policy = policy_at((size_t)_i)->info.name,
            .admission = admission_at(seed) ? admission_at(seed)->info.name : NULL,
            .removal = (enum removal_mode)(random_next(&random) % 3),
            .recode = (enum recode_mode)(seed % 3),
            .capacity = 80000,
        });
        rig->now_ms = 1000000;
        rig->workers = random_next(&random) % 4;
        for (size_t i = 0; i < OPERATIONS; i++) {
            rig->photos = random_next(&random) % 3;
            do_something(rig, &random);
            rig_check_totals(rig);
        }
        ck_assert_uint_gt(cache_totals(rig->cache)->evictions, 0);
        rig_run(rig, "!");
        cache_reserve(rig->cache, 0, rig->now_ms);
        ck_assert_uint_eq(cache_totals(rig->cache)->stored_bytes, 0);
        rig_destroy(rig);
    }
}
END_TEST

START_TEST(loaded_entries_are_ordinary_ones)
{
    struct rig *rig = rig_for(_i, 30000);
    for (size_t i = 0; i < 100; i++) {
        rig->entries[i] = (struct cache_entry){.node.key = i, .identity = i, .size = 400};
        rig->cached[i] = cache_load(rig->cache, &rig->entries[i], (uint32_t)i, (int64_t)i);
        ck_assert_int_eq(rig->cached[i], i < 75);
    }
    ck_assert_str_eq(buffer_text(&rig->log), "");
    uint64_t random = 1;
    for (size_t i = 0; i < 500; i++)
        request_skewed(rig, &random, RIG_OBJECTS);
    rig_check_totals(rig);
    rig_destroy(rig);
}
END_TEST

START_TEST(parameters_work_at_their_limits)
{
    const struct policy_info *info = &policy_at((size_t)_i)->info;
    for (size_t i = 0; i < 2 * parameters_count(info); i++) {
        const struct policy_parameter *parameter = &info->parameters[i / 2];
        struct buffer setting = {0};
        if (parameter->choices)
            buffer_printf(&setting, "%s=%s", parameter->name, parameter->choices[i % 2]);
        else
            buffer_printf(&setting, "%s=%f", parameter->name,
                          i % 2 ? parameter->max : parameter->min);
        const char *text = buffer_text(&setting);
        struct rig *rig = rig_create((struct cache_options){
            .policy = info->name, .parameters = &text, .parameter_count = 1, .capacity = 20000});
        uint64_t random = 1;
        rig->photos = true;
        for (size_t j = 0; j < 500; j++)
            request_skewed(rig, &random, RIG_OBJECTS);
        rig_check_totals(rig);
        rig_destroy(rig);
        buffer_free(&setting);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    int count = 0;
    while (policy_at((size_t)count))
        count++;
    tcase_add_loop_test(tests, the_object_just_recoded_is_not_the_next_victim, 0, count);
    tcase_add_loop_test(tests, a_victim_stays_while_a_worker_has_it, 0, 5);
    tcase_add_loop_test(tests, a_recode_is_not_a_reference, 0, count);
    tcase_add_loop_test(tests, a_recode_earns_less_than_a_hit, 0, 3);
    tcase_add_loop_test(tests, accounts_hold_under_any_operations, 0, count);
    tcase_add_loop_test(tests, loaded_entries_are_ordinary_ones, 0, count);
    tcase_add_loop_test(tests, parameters_work_at_their_limits, 0, count);
}
