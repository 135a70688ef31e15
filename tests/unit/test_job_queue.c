#include "media/job_queue.h"
#include "tests/unit/unit.h"

static struct job_queue queue;

static void add(uint64_t length, bool is_awaited, uint32_t priority)
{
    job_queue_add(&queue, &(struct job){.order.kind = JOB_VARIANT,
                                        .input_length = length,
                                        .is_awaited = is_awaited,
                                        .priority = priority});
}

START_TEST(awaited_jobs_go_first_in_turn_and_the_rest_by_priority)
{
    job_queue_init(&queue, 0);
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
    ck_assert_double_eq_tol(job_queue_delay_seconds(&queue, 2, JOB_VARIANT, 1000000), 1, 1e-6);
    struct job job = {.order.kind = JOB_VARIANT, .input_length = 1000000};
    for (int i = 0; i < 200; i++)
        job_queue_note_time(&queue, &job, 3);
    add(4000000, true, 0);
    add(9000000, false, 0);
    ck_assert_double_eq_tol(job_queue_delay_seconds(&queue, 2, JOB_VARIANT, 1000000), 9, 0.01);
    ck_assert_double_eq_tol(job_queue_delay_seconds(&queue, 2, JOB_COMPRESS, 1000000), 7, 0.01);
    while (job_queue_take(&queue, &job)) {
    }
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, awaited_jobs_go_first_in_turn_and_the_rest_by_priority);
    tcase_add_test(tests, a_delay_counts_the_awaited_jobs_ahead_at_the_speed_seen);
}
