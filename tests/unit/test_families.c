/* What a URL's copies are worth together, who gets which, and the watch on the gain. */
#include "base/alloc.h"
#include "base/hash.h"
#include "cache/family.h"
#include "cache/family_worth.h"
#include "cache/gain.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

enum {
    ORIGINAL_BYTES = 1000,
    RECODED_BYTES = 400,
    VARIANT_BYTES = 100,
    CAPACITY = 20000,
    PHONE_VARIANT = 1,
    TABLET_VARIANT = 2,
    /* The bits of a set, in the order of lineup_for(). */
    ORIGINAL = 1,
    RECODED = 2,
    SCALED = 4,
};

static const struct copy_wish app = {.need = NEED_ORIGINAL};
static const struct copy_wish desktop = {.need = NEED_FULL_SIZE};
static const struct copy_wish phone = {.need = NEED_SMALL,
                                       .own_variant = PHONE_VARIANT,
                                       .substitutes = {TABLET_VARIANT},
                                       .takes_recoded = true};

static struct lineup lineup_for(struct need_shares shares)
{
    return (struct lineup){
        .copies = {{COPY_ORIGINAL, 0, 1}, {COPY_RECODED, 0, 0.4}, {COPY_VARIANT, NEED_SMALL, 0.1}},
        .count = 3,
        .shares = shares};
}

static const struct {
    struct need_shares shares;
    unsigned kept;
} mixes[] = {
    {{{[NEED_SMALL] = 1}}, SCALED},
    {{{[NEED_FULL_SIZE] = 1}}, RECODED},
    {{{[NEED_ORIGINAL] = 0.1F, [NEED_FULL_SIZE] = 0.3F, [NEED_SMALL] = 0.6F}}, RECODED},
    {{{[NEED_ORIGINAL] = 0.7F, [NEED_FULL_SIZE] = 0.3F}}, ORIGINAL},
};

START_TEST(the_cheapest_set_that_serves_the_demand_is_kept)
{
    const struct lineup lineup = lineup_for(mixes[_i].shares);
    ck_assert_uint_eq(lineup_best_set(&lineup, 0.5, 0), mixes[_i].kept);
}
END_TEST

START_TEST(a_second_copy_is_kept_only_where_links_pay_for_its_room)
{
    struct lineup lineup =
        lineup_for((struct need_shares){{[NEED_FULL_SIZE] = 0.4F, [NEED_SMALL] = 0.6F}});
    lineup.link_price = 0.3;
    ck_assert_uint_eq(lineup_best_set(&lineup, 0.2, 0), RECODED | SCALED);
    ck_assert_uint_eq(lineup_best_set(&lineup, 0.8, 0), RECODED);
}
END_TEST

START_TEST(a_recode_costs_the_requests_that_need_the_original)
{
    struct lineup lineup =
        lineup_for((struct need_shares){{[NEED_ORIGINAL] = 0.25F, [NEED_FULL_SIZE] = 0.75F}});
    lineup.count = 1;
    const struct duty alone = lineup_duty(&lineup, 0.5, 0.4);
    ck_assert_double_eq_tol(alone.kept, 1, 1e-6);
    ck_assert_double_eq_tol(alone.if_recoded, 0.75, 1e-6);
    lineup.count = 2;
    ck_assert_double_eq_tol(lineup_duty(&lineup, 0.5, 0).kept, 0.25, 1e-6);
}
END_TEST

static float share_of_apps(const struct needs *needs, const struct copy *copy)
{
    return needs_predict(needs, copy).of[NEED_ORIGINAL];
}

START_TEST(a_new_url_is_judged_by_its_site_and_an_old_one_by_itself)
{
    struct needs *needs = needs_create();
    struct copy for_apps = {.entry = {.server = 1, .kind = ENTRY_JPEG}};
    struct copy for_pages = {.entry = {.server = 2, .kind = ENTRY_JPEG}};
    for (int i = 0; i < 200; i++) {
        needs_note(needs, &for_apps.entry, &(struct family_record){0}, NEED_ORIGINAL);
        needs_note(needs, &for_pages.entry, &(struct family_record){0}, NEED_SMALL);
    }
    ck_assert_float_gt(share_of_apps(needs, &for_apps), 0.9F);
    ck_assert_float_lt(share_of_apps(needs, &for_pages), 0.1F);
    for (int i = 0; i < 40; i++)
        needs_note(needs, &for_pages.entry, &for_pages.record, NEED_ORIGINAL);
    ck_assert_float_gt(share_of_apps(needs, &for_pages), 0.8F);
    needs_destroy(needs);
}
END_TEST

/* The real cache fetches `percent` of what the shadow misses. */
static void miss(struct gain *gain, int count, uint64_t percent)
{
    for (int i = 0; i < count; i++) {
        gain_note_plain_miss(gain, 100, true, 1000);
        gain_note_fetch(gain, percent);
    }
}

START_TEST(a_loss_pauses_recoding_for_a_while_and_a_gain_does_not)
{
    struct gain gain = {0};
    miss(&gain, 2000, 70);
    ck_assert_double_eq_tol(gain_share(&gain), 0.3, 0.01);
    ck_assert(!gain.backs_off && gain_link_price(&gain) > 0);
    for (int i = 0; i < 2000 && !gain.backs_off; i++)
        miss(&gain, 1, 120);
    ck_assert(gain.backs_off && gain_link_price(&gain) <= 0);
    miss(&gain, 300, 100);
    ck_assert(gain.backs_off);
    miss(&gain, 200, 100);
    ck_assert(!gain.backs_off);
}
END_TEST

static struct families *families;

static void free_copy(void *owner, struct cache_entry *entry)
{
    (void)owner;
    free(entry);
}

static enum recode_answer recode(void *owner, struct cache_entry *entry, enum recode_depth depth,
                                 struct recode_result *result)
{
    (void)owner;
    (void)entry;
    (void)depth;
    *result = (struct recode_result){RECODED_BYTES, RECODED_BYTES, 0.95};
    return RECODE_DONE;
}

static void open_cache(const char *policy, enum recode_mode mode)
{
    char error[CACHE_ERROR_SIZE];
    families = families_create(
        &(struct cache_options){.policy = policy, .recode = mode, .capacity = CAPACITY},
        &(struct cache_hooks){NULL, free_copy, recode}, true, error);
}

static void close_cache(void)
{
    struct cache *cache = families_cache(families);
    for (struct cache_entry *entry; (entry = cache_next(cache, NULL));) {
        cache_remove(cache, entry);
        free(entry);
    }
    families_destroy(families);
}

/* NULL if it is not kept. */
static struct copy *add(uint64_t url, enum copy_role role, uint32_t variant_id,
                        struct copy_cause cause)
{
    static const uint64_t sizes[] = {[COPY_ORIGINAL] = ORIGINAL_BYTES,
                                     [COPY_RECODED] = RECODED_BYTES,
                                     [COPY_VARIANT] = VARIANT_BYTES};
    struct copy *copy = xmalloc(sizeof *copy);
    *copy = (struct copy){.entry = {.node.key = hash_mix(url),
                                    .identity = hash_mix(url),
                                    .size = sizes[role],
                                    .original_size = ORIGINAL_BYTES,
                                    .kind = ENTRY_JPEG,
                                    .recodable = role == COPY_ORIGINAL},
                          .variant_id = variant_id,
                          .role = role & 3};
    if (family_add(families, copy, cause, 0))
        return copy;
    free(copy);
    return NULL;
}

static const char *const policies[] = {"soft", "lru", "gd-star", "s3-fifo", "lfu"};

START_TEST(an_app_leaves_the_recoded_copy_in_use_and_a_reload_does_not)
{
    open_cache(policies[_i], RECODE_VICTIM);
    struct copy *recoded = add(1, COPY_RECODED, 0, (struct copy_cause){0});
    struct copy *original = add(1, COPY_ORIGINAL, 0, (struct copy_cause){.was_counted = true});
    ck_assert_ptr_eq(family_choose(families, recoded, &app), original);
    ck_assert_ptr_eq(family_choose(families, recoded, &desktop), recoded);
    ck_assert_uint_eq(families_totals(families).cache.restores, 0);
    family_prefer_original(families, recoded);
    ck_assert_ptr_eq(family_choose(families, recoded, &desktop), original);
    ck_assert_uint_eq(families_totals(families).cache.restores, 1);
    close_cache();
}
END_TEST

START_TEST(a_phone_takes_the_smallest_copy_that_suits_it)
{
    open_cache("soft", RECODE_VICTIM);
    struct copy *recoded = add(1, COPY_RECODED, 0, (struct copy_cause){0});
    ck_assert_ptr_eq(family_choose(families, recoded, &phone), recoded);
    add(1, COPY_VARIANT, 99, (struct copy_cause){.need = NEED_TINY});
    ck_assert_ptr_eq(family_choose(families, recoded, &phone), recoded);
    struct copy *tablets =
        add(1, COPY_VARIANT, TABLET_VARIANT, (struct copy_cause){.need = NEED_LARGE});
    ck_assert_ptr_eq(family_choose(families, recoded, &phone), tablets);
    tablets->needs_accept = true;
    ck_assert_ptr_eq(family_choose(families, recoded, &phone), recoded);
    for (int i = 0; i < 1000; i++)
        ck_assert(!family_request(families, recoded, &phone, 0).restores);
    close_cache();
}
END_TEST

START_TEST(a_hit_on_one_copy_counts_for_the_family_and_for_a_later_copy)
{
    open_cache("soft", RECODE_VICTIM);
    struct copy *original = add(1, COPY_ORIGINAL, 0, (struct copy_cause){.need = NEED_SMALL});
    struct copy *variant =
        add(1, COPY_VARIANT, PHONE_VARIANT, (struct copy_cause){.need = NEED_SMALL});
    for (int i = 0; i < 9; i++)
        family_request(families, variant, &phone, 0);
    ck_assert_uint_eq(original->entry.references, 10);
    ck_assert_uint_eq(add(1, COPY_RECODED, 0, (struct copy_cause){0})->entry.references, 10);
    close_cache();
}
END_TEST

START_TEST(where_only_phones_ask_only_their_copy_stays)
{
    open_cache(policies[_i], RECODE_VICTIM);
    const struct copy_cause for_phone = {.need = NEED_SMALL};
    for (uint64_t url = 1; url <= 400; url++) {
        cache_miss(families_cache(families), hash_mix(url), 0);
        if (add(url, COPY_ORIGINAL, 0, for_phone))
            add(url, COPY_VARIANT, PHONE_VARIANT, for_phone);
    }
    /* Pairs of an original and a variant would be 18. */
    size_t variants = 0;
    for (struct cache_entry *entry = NULL; (entry = cache_next(families_cache(families), entry));)
        variants += ((struct copy *)entry)->role == COPY_VARIANT;
    ck_assert_uint_gt(variants, 100);
    close_cache();
}
END_TEST

void unit_add_tests(TCase *tests)
{
    const int policy_count = (int)ARRAY_LENGTH(policies);
    tcase_add_loop_test(tests, the_cheapest_set_that_serves_the_demand_is_kept, 0,
                        (int)ARRAY_LENGTH(mixes));
    tcase_add_test(tests, a_second_copy_is_kept_only_where_links_pay_for_its_room);
    tcase_add_test(tests, a_recode_costs_the_requests_that_need_the_original);
    tcase_add_test(tests, a_new_url_is_judged_by_its_site_and_an_old_one_by_itself);
    tcase_add_test(tests, a_loss_pauses_recoding_for_a_while_and_a_gain_does_not);
    tcase_add_loop_test(tests, an_app_leaves_the_recoded_copy_in_use_and_a_reload_does_not, 0,
                        policy_count);
    tcase_add_test(tests, a_phone_takes_the_smallest_copy_that_suits_it);
    tcase_add_test(tests, a_hit_on_one_copy_counts_for_the_family_and_for_a_later_copy);
    tcase_add_loop_test(tests, where_only_phones_ask_only_their_copy_stays, 0, policy_count);
}
