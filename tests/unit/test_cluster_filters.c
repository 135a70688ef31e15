/* Bloom filters, and the digests and summaries that carry them. */
#include "cluster/advertised_urls.h"
#include "cluster/digest.h"
#include "cluster/summary.h"
#include "unit.h"

#include <stdio.h>

static struct bloom_key key(size_t number)
{
    char url[64];
    snprintf(url, sizeof url, "http://example.test/%zu", number);
    return bloom_key_of(url);
}

static struct advertised_urls *advertised_urls_of_first(size_t count)
{
    struct advertised_urls *advertised = advertised_urls_create(0.01);
    for (size_t i = 0; i < count; i++)
        advertised_urls_add(advertised, key(i));
    return advertised;
}

static double share_contained(const struct bloom *filter, size_t first, size_t count)
{
    size_t found = 0;
    for (size_t i = first; i < first + count; i++)
        found += bloom_contains(filter, key(i));
    return (double)found / (double)count;
}

START_TEST(ten_bits_and_five_hashes_give_the_textbook_false_positives)
{
    const size_t urls = 20000;
    struct bloom filter = {0};
    bloom_reset(&filter, urls * 10, 5);
    for (size_t i = 0; i < urls; i++)
        bloom_add(&filter, key(i));
    ck_assert_double_eq(share_contained(&filter, 0, urls), 1);
    ck_assert_double_eq_tol(share_contained(&filter, urls, 200000), 0.0094, 0.0006);
    bloom_free(&filter);
}
END_TEST

START_TEST(the_counting_filter_forgets_only_what_was_removed)
{
    struct advertised_urls *advertised = advertised_urls_of_first(8000);
    advertised_urls_add(advertised, key(0)); /* a second variant */
    for (size_t i = 0; i < 7800; i++)
        advertised_urls_remove(advertised, key(i));
    advertised_urls_remove(advertised, key(99999)); /* never held */

    struct bloom summary = {0};
    advertised_urls_copy_summary(advertised, &summary);
    ck_assert(bloom_contains(&summary, key(0)));
    ck_assert_double_eq(share_contained(&summary, 7800, 200), 1);
    ck_assert_double_lt(share_contained(&summary, 1, 7799), 0.005);
    bloom_free(&summary);
    advertised_urls_destroy(advertised);
}
END_TEST

START_TEST(an_edition_lasts_for_one_per_cent)
{
    size_t count = 10000;
    struct advertised_urls *advertised = advertised_urls_of_first(count);
    while (!advertised_urls_add(advertised, key(count++)))
        continue;
    size_t start = count;
    while (!advertised_urls_add(advertised, key(count++)))
        continue;
    ck_assert_double_eq_tol((double)(count - start), (double)count / 100, 1);
    advertised_urls_destroy(advertised);
}
END_TEST

/* Adds URLs to the sender's, and brings `copy` up to date. */
static enum summary_form update_after_adding(struct advertised_urls *sender, size_t first,
                                             size_t count, struct bloom *copy)
{
    for (size_t i = first; i < first + count; i++)
        advertised_urls_add(sender, key(i));
    struct bloom current = {0};
    struct buffer update = {0};
    advertised_urls_copy_summary(sender, &current);
    enum summary_form form = summary_write(copy, &current, &update);
    ck_assert_uint_le(update.size, current.bits.size + 2);
    ck_assert(summary_apply(buffer_span(&update), copy));
    ck_assert_uint_eq(copy->bits.size, current.bits.size);
    ck_assert_mem_eq(copy->bits.data, current.bits.data, current.bits.size);
    buffer_free(&update);
    bloom_free(&current);
    return form;
}

START_TEST(a_summary_goes_in_the_smaller_form)
{
    struct advertised_urls *sender = advertised_urls_create(0.01);
    struct bloom copy = {0};
    ck_assert_int_eq(update_after_adding(sender, 0, 10, &copy), SUMMARY_WHOLE);
    ck_assert_int_eq(update_after_adding(sender, 10, 10, &copy), SUMMARY_DELTA);
    ck_assert_int_eq(update_after_adding(sender, 20, 900, &copy), SUMMARY_WHOLE);
    ck_assert_int_eq(update_after_adding(sender, 920, 200, &copy), SUMMARY_WHOLE); /* it grew */
    bloom_free(&copy);
    advertised_urls_destroy(sender);
}
END_TEST

START_TEST(a_delta_that_does_not_fit_changes_nothing)
{
    struct bloom before = {0};
    struct bloom after = {0};
    struct buffer delta = {0};
    bloom_reset(&before, 1000, 5);
    bloom_reset(&after, 1000, 5);
    bloom_add(&after, key(1));
    ck_assert_int_eq(summary_write(&before, &after, &delta), SUMMARY_DELTA);

    ck_assert(!summary_apply(buffer_span(&delta), &after));
    ck_assert(bloom_contains(&after, key(1)));
    buffer_append(&delta, "\xff\x7f", 2); /* a position past the end */
    ck_assert(!summary_apply(buffer_span(&delta), &before));
    ck_assert(!bloom_contains(&before, key(1)));
    buffer_free(&delta);
    bloom_free(&before);
    bloom_free(&after);
}
END_TEST

START_TEST(a_digest_is_read_back_unless_damaged)
{
    struct advertised_urls *advertised = advertised_urls_of_first(3000);
    struct buffer digest = {0};
    struct bloom filter = {0};
    advertised_urls_write_digest(advertised, &digest);
    ck_assert(digest_read(buffer_span(&digest), &filter));
    ck_assert_double_eq(share_contained(&filter, 0, 3000), 1);
    ck_assert_double_lt(share_contained(&filter, 3000, 10000), 0.005);

    ck_assert(!digest_read((struct span){digest.data, digest.size - 1}, &filter));
    digest.data[3] = 6; /* needs a later version */
    ck_assert(!digest_read(buffer_span(&digest), &filter));
    bloom_free(&filter);
    buffer_free(&digest);
    advertised_urls_destroy(advertised);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, ten_bits_and_five_hashes_give_the_textbook_false_positives);
    tcase_add_test(tests, the_counting_filter_forgets_only_what_was_removed);
    tcase_add_test(tests, an_edition_lasts_for_one_per_cent);
    tcase_add_test(tests, a_summary_goes_in_the_smaller_form);
    tcase_add_test(tests, a_delta_that_does_not_fit_changes_nothing);
    tcase_add_test(tests, a_digest_is_read_back_unless_damaged);
}
