#include "base/alloc.h"
#include "media/job_price.h"
#include "media/job_queue.h"
#include "tests/unit/unit.h"

static struct job_queue queue;

static void add(uint64_t length, bool is_awaited, uint32_t references)
{
    job_queue_add(&queue, &(struct job){.order.kind = JOB_VARIANT,
                                        .input_length = length,
                                        .is_awaited = is_awaited,
                                        .references = references});
}

START_TEST(awaited_jobs_go_first_in_turn_and_the_rest_by_popularity)
{
    job_queue_init(&queue, 1e-6);
    add(5, false, 1);
    add(3, false, 7);
    add(1, true, 0);
    add(4, false, 7);
    add(2, true, 9);
    struct job job;
    for (uint64_t expected = 1; expected <= 5; expected++) {
        ck_assert(job_queue_take(&queue, &job));
        ck_assert_uint_eq(job.input_length, expected);
    }
    ck_assert(!job_queue_take(&queue, &job));
}
END_TEST

START_TEST(a_delay_counts_the_awaited_jobs_ahead_at_the_speed_seen)
{
    job_queue_init(&queue, 1e-6);
    struct job job = {.order.kind = JOB_VARIANT, .input_length = 1000000};
    ck_assert_double_eq_tol(job_queue_seconds_for(&queue, &job), 1, 1e-6);
    for (int i = 0; i < 200; i++)
        job_queue_note(&queue, &job, 3, 1000);
    add(4000000, true, 0);
    add(9000000, false, 0);
    ck_assert_double_eq_tol(job_queue_backlog_seconds(&queue, true), 12, 0.01);
    ck_assert_double_eq_tol(job_queue_backlog_seconds(&queue, false), 39, 0.01);
    job.order.kind = JOB_COMPRESS;
    ck_assert_double_eq_tol(job_queue_seconds_for(&queue, &job), 1, 0.01);
    while (job_queue_take(&queue, &job)) {
    }
}
END_TEST

START_TEST(a_format_that_frees_little_for_its_time_needs_more_requests)
{
    job_queue_init(&queue, 1e-6);
    struct job jpeg = {.format_id = FORMAT_JPEG, .input_length = 1000000, .references = 2};
    struct job png = {.format_id = FORMAT_PNG, .input_length = 1000000, .references = 10};
    for (unsigned i = 0; i < 400; i++) {
        job_queue_note(&queue, &jpeg, 0.1, 500000);
        job_queue_note(&queue, &png, 0.5, i % 2 * 500000);
    }
    job_queue_add(&queue, &png);
    job_queue_add(&queue, &jpeg);
    png.references = 30;
    job_queue_add(&queue, &png);
    ck_assert_double_eq_tol(job_queue_last_yield(&queue), 5e6, 2e5);
    static const uint32_t expected[] = {30, 2, 10};
    for (size_t i = 0; i < ARRAY_LENGTH(expected); i++) {
        ck_assert(job_queue_take(&queue, &png));
        ck_assert_uint_eq(png.references, expected[i]);
    }
}
END_TEST

START_TEST(a_clips_allowance_follows_its_saving_and_what_else_wants_the_cpu)
{
    static const struct {
        enum job_terms terms;
        uint32_t references;
        double own;
        struct cpu_supply supply;
        double allowance;
    } cases[] = {
        {TERMS_IF_IT_PAYS, 1, 0, {1000, 1, 0}, 650},
        {TERMS_IF_IT_PAYS, 4, 0, {1000, 0.5, 0}, 2600},
        {TERMS_IF_IT_PAYS, 1, 0, {1000, 0.05, 0}, 65},
        {TERMS_IF_IT_PAYS, 1, 0, {1000, 1, (1 << 30) / 200.0}, 130},
        {TERMS_IF_IT_PAYS, 1, 0, {1000, 1, 1}, 650},
        {TERMS_IF_IT_PAYS, 1, 0, {0, 0.05, 1e9}, 0},
        {TERMS_UNLESS_SCARCE, 1, 0, {1000, 1, 0}, 0},
        {TERMS_UNLESS_SCARCE, 1, 0, {1000, 0.25, 0}, 325},
        {TERMS_UNLESS_SCARCE, 1, 3, {1000, 0.25, 0}, 3},
        {TERMS_ALWAYS, 1, 3, {1000, 0.001, 1e9}, 3},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        const struct job job = {.terms = cases[i].terms,
                                .references = cases[i].references,
                                .order.allowance_seconds = cases[i].own,
                                .input_length = 1 << 30};
        ck_assert_double_eq_tol(job_price_allowance(&job, &cases[i].supply), cases[i].allowance,
                                0.01);
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, awaited_jobs_go_first_in_turn_and_the_rest_by_popularity);
    tcase_add_test(tests, a_format_that_frees_little_for_its_time_needs_more_requests);
    tcase_add_test(tests, a_clips_allowance_follows_its_saving_and_what_else_wants_the_cpu);
    tcase_add_test(tests, a_delay_counts_the_awaited_jobs_ahead_at_the_speed_seen);
}
