#include "unit.h"

#include "admin/history.h"
#include "admin/traffic.h"

#include <stdio.h>
#include <string.h>

static void report_evictions(void *context, struct report *report)
{
    static const struct figure evictions = {"evictions", FIGURE_COUNTER, "Evictions."};
    (void)context;
    report->add(report, &evictions, 1);
}

static const struct admin_source source = {.report = report_evictions};

static void record(struct traffic *traffic, struct transaction transaction)
{
    traffic_record(traffic, &transaction);
}

START_TEST(rates_follow_their_definitions)
{
    struct traffic *traffic = traffic_create();
    record(traffic, (struct transaction){.outcome = OUTCOME_MISS,
                                         .original_bytes = 600,
                                         .delivered_bytes = 600,
                                         .ssim = 1,
                                         .fetch_cost_us = 90});
    record(traffic, (struct transaction){.outcome = OUTCOME_HIT,
                                         .recoded = true,
                                         .original_bytes = 400,
                                         .delivered_bytes = 200,
                                         .ssim = 0.9,
                                         .fetch_cost_us = 10});
    record(traffic, (struct transaction){.outcome = OUTCOME_TUNNEL, .delivered_bytes = 5000});
    record(traffic, (struct transaction){.outcome = OUTCOME_DENIED});

    struct snapshot snapshot;
    snapshot_take(&snapshot, traffic, &source);
    ck_assert_double_eq(snapshot_value(&snapshot, "hit_rate"), 0.5);
    ck_assert_double_eq(snapshot_value(&snapshot, "recoded_hits"), 1);
    ck_assert_double_eq(snapshot_value(&snapshot, "byte_hit_rate_original"), 0.4);
    ck_assert_double_eq(snapshot_value(&snapshot, "byte_hit_rate_delivered"), 0.25);
    ck_assert_double_eq(snapshot_value(&snapshot, "cost_reduction_ratio"), 0.1);
    ck_assert_double_eq(snapshot_value(&snapshot, "turnover"), 0.5);
    ck_assert_double_eq_tol(snapshot_value(&snapshot, "mean_ssim"), 0.95, 1e-9);
    snapshot_free(&snapshot);
    traffic_destroy(traffic);
}

START_TEST(a_scan_of_hosts_does_not_push_out_a_busy_one)
{
    struct traffic *traffic = traffic_create();
    for (int i = 0; i < 20000; i++) {
        char url[64];
        snprintf(url, sizeof url, "http://once-%d.example/", i);
        record(traffic, (struct transaction){.url = i % 20 ? url : "http://busy.example/a"});
    }
    struct traffic_group groups[TRAFFIC_MAX_GROUPS];
    ck_assert_uint_eq(traffic_groups(traffic, TRAFFIC_BY_HOST, groups), TRAFFIC_MAX_GROUPS);
    ck_assert_str_eq(groups[0].name, "busy.example");
    ck_assert_uint_eq(groups[0].requests, 1000);
    traffic_destroy(traffic);
}

START_TEST(history_keeps_the_last_sample_times_in_order)
{
    struct history *history = history_create(3, 1000);
    for (int64_t now_ms = 0; now_ms < 5000; now_ms += 500)
        history_offer(history, &(struct snapshot){0}, now_ms);
    struct buffer json = {0};
    history_append_json(history, &json);
    ck_assert_ptr_nonnull(strstr(buffer_text(&json), "\"time_ms\":[2000,3000,4000]"));
    buffer_free(&json);
    history_destroy(history);
}

void unit_add_tests(TCase *tests)
{
    tcase_add_test(tests, rates_follow_their_definitions);
    tcase_add_test(tests, a_scan_of_hosts_does_not_push_out_a_busy_one);
    tcase_add_test(tests, history_keeps_the_last_sample_times_in_order);
}
