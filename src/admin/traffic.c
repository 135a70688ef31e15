#include "admin/traffic.h"

#include "base/alloc.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum {
    SHARD_COUNT = 32,
    /* Cao and Irani's cost of a fetch in packets is 2 + size / 536. */
    SEGMENT_BYTES = 536,
    HANDSHAKE_BYTES = 2 * SEGMENT_BYTES,
};

enum total {
    REQUESTS,
    HITS,
    MISSES,
    RECODED_HITS,
    VARIANT_RESPONSES,
    STALE_HITS,
    REVALIDATED_HITS,
    PASSES,
    UPSTREAM_ERRORS,
    TUNNELS,
    TUNNEL_BYTES,
    DENIED_REQUESTS,
    ABORTED_RESPONSES,
    ORIGIN_BYTES,
    REQUESTED_BYTES,
    PASSED_BYTES,
    DELIVERED_BYTES,
    HIT_ORIGINAL_BYTES,
    HIT_DELIVERED_BYTES,
    MEDIA_RESPONSES,
    SSIM_TOTAL,
    SCORED_RESPONSES,
    SSIMULACRA2_TOTAL,
    REPORTED_TOTAL_COUNT,
    LATENCY_COST = REPORTED_TOTAL_COUNT,
    HIT_LATENCY_COST,
    PACKET_COST,
    HIT_PACKET_COST,
    TOTAL_COUNT,
};

static const struct figure total_figures[REPORTED_TOTAL_COUNT] = {
    [REQUESTS] = {"requests", FIGURE_COUNTER, "Requests, apart from tunnels and refusals."},
    [HITS] = {"hits", FIGURE_COUNTER, "Requests answered from the cache."},
    [MISSES] = {"misses", FIGURE_COUNTER, "Requests that were not hits."},
    [RECODED_HITS] = {"recoded_hits", FIGURE_COUNTER, "Hits answered with a lower rung."},
    [VARIANT_RESPONSES] = {"variant_responses", FIGURE_COUNTER,
                           "Responses with a body made for the client's device or formats."},
    [STALE_HITS] = {"stale_hits", FIGURE_COUNTER, "Hits answered with a stale copy."},
    [REVALIDATED_HITS] = {"revalidated_hits", FIGURE_COUNTER,
                          "Hits that the origin first confirmed with a 304."},
    [PASSES] = {"passes", FIGURE_COUNTER, "Misses that were not eligible for the cache."},
    [UPSTREAM_ERRORS] = {"upstream_errors", FIGURE_COUNTER,
                         "Misses that got no answer from upstream."},
    [TUNNELS] = {"tunnels", FIGURE_COUNTER, "Finished CONNECT tunnels."},
    [TUNNEL_BYTES] = {"tunnel_bytes", FIGURE_COUNTER, "Bytes sent to clients through them."},
    [DENIED_REQUESTS] = {"denied_requests", FIGURE_COUNTER,
                         "Requests refused by a rule or a limit, or as malformed."},
    [ABORTED_RESPONSES] = {"aborted_responses", FIGURE_COUNTER, "Responses that broke off."},
    [ORIGIN_BYTES] = {"origin_bytes", FIGURE_COUNTER,
                      "Body bytes fetched, restores and prefetches included."},
    [REQUESTED_BYTES] = {"requested_bytes", FIGURE_COUNTER, "Original bytes of all requests."},
    [PASSED_BYTES] = {"passed_bytes", FIGURE_COUNTER, "Original bytes of the passes."},
    [DELIVERED_BYTES] = {"delivered_bytes", FIGURE_COUNTER, "Body bytes sent to clients."},
    [HIT_ORIGINAL_BYTES] = {"hit_original_bytes", FIGURE_COUNTER, "Original bytes of the hits."},
    [HIT_DELIVERED_BYTES] = {"hit_delivered_bytes", FIGURE_COUNTER,
                             "Body bytes sent from the cache."},
    [MEDIA_RESPONSES] = {"media_responses", FIGURE_COUNTER, "Media bodies delivered."},
    [SSIM_TOTAL] = {"ssim_total", FIGURE_COUNTER, "The sum of their SSIM."},
    [SCORED_RESPONSES] = {"scored_responses", FIGURE_COUNTER,
                          "Changed pictures delivered that have a SSIMULACRA 2 score."},
    [SSIMULACRA2_TOTAL] = {"ssimulacra2_total", FIGURE_COUNTER, "The sum of their scores."},
};

static const struct ratio {
    struct figure figure;
    enum total part;
    enum total whole;
    double when_empty;
} ratios[] = {
    {{"hit_rate", FIGURE_GAUGE, "Hits over requests."}, HITS, REQUESTS, 0},
    {{"byte_hit_rate_original", FIGURE_GAUGE,
      "Original bytes of the hits over original bytes of all requests."},
     HIT_ORIGINAL_BYTES,
     REQUESTED_BYTES,
     0},
    {{"byte_hit_rate_delivered", FIGURE_GAUGE, "Bytes sent from the cache over all bytes sent."},
     HIT_DELIVERED_BYTES,
     DELIVERED_BYTES,
     0},
    {{"cost_reduction_ratio", FIGURE_GAUGE,
      "Fetch latency of the hits over fetch latency of all requests."},
     HIT_LATENCY_COST,
     LATENCY_COST,
     0},
    {{"cost_reduction_ratio_packets", FIGURE_GAUGE,
      "The same, where a fetch costs 2 + size / 536 packets."},
     HIT_PACKET_COST,
     PACKET_COST,
     0},
    {{"mean_ssim", FIGURE_GAUGE, "Mean SSIM of the media delivered; an original counts as 1."},
     SSIM_TOTAL,
     MEDIA_RESPONSES,
     1},
    {{"mean_ssimulacra2", FIGURE_GAUGE,
      "Mean SSIMULACRA 2 score of the changed pictures delivered; 100 if there were none."},
     SSIMULACRA2_TOTAL,
     SCORED_RESPONSES,
     100},
};

/* Its lock is only ever contended by a reader, or past SHARD_COUNT threads. Doubles count exactly
 * up to 2^53, which is 8 PiB. */
struct shard {
    pthread_mutex_t lock;
    double totals[TOTAL_COUNT];
    struct traffic_timings timings;
    struct group_table tables[TRAFFIC_GROUPING_COUNT];
};

struct traffic {
    struct shard shards[SHARD_COUNT];
};

struct traffic *traffic_create(void)
{
    struct traffic *traffic = xcalloc(1, sizeof *traffic);
    for (size_t i = 0; i < SHARD_COUNT; i++)
        pthread_mutex_init(&traffic->shards[i].lock, NULL);
    return traffic;
}

void traffic_destroy(struct traffic *traffic)
{
    for (size_t i = 0; traffic && i < SHARD_COUNT; i++)
        pthread_mutex_destroy(&traffic->shards[i].lock);
    free(traffic);
}

static struct shard *lock_shard(struct traffic *traffic, size_t index)
{
    pthread_mutex_lock(&traffic->shards[index].lock);
    return &traffic->shards[index];
}

static struct shard *lock_own_shard(struct traffic *traffic)
{
    static atomic_uint thread_count;
    static _Thread_local unsigned thread_number;
    if (!thread_number)
        thread_number = ++thread_count;
    return lock_shard(traffic, thread_number % SHARD_COUNT);
}

static void add_request(double totals[TOTAL_COUNT], const struct transaction *transaction)
{
    const enum outcome outcome = transaction->outcome;
    const double original_bytes = (double)transaction->original_bytes;
    const double delivered_bytes = (double)transaction->delivered_bytes;
    totals[REQUESTS]++;
    totals[REQUESTED_BYTES] += original_bytes;
    totals[DELIVERED_BYTES] += delivered_bytes;
    totals[LATENCY_COST] += (double)transaction->fetch_cost_us;
    totals[PACKET_COST] += original_bytes + HANDSHAKE_BYTES;
    totals[VARIANT_RESPONSES] += transaction->variant;
    totals[ABORTED_RESPONSES] += transaction->aborted;
    totals[MEDIA_RESPONSES] += transaction->ssim > 0;
    totals[SSIM_TOTAL] += transaction->ssim;
    totals[SCORED_RESPONSES] += transaction->ssimulacra2 != 0;
    totals[SSIMULACRA2_TOTAL] += transaction->ssimulacra2;
    if (outcome_is_hit(outcome)) {
        totals[HITS]++;
        totals[RECODED_HITS] += transaction->recoded;
        totals[STALE_HITS] += outcome == OUTCOME_STALE_HIT;
        totals[REVALIDATED_HITS] += outcome == OUTCOME_REVALIDATED;
        totals[HIT_ORIGINAL_BYTES] += original_bytes;
        totals[HIT_DELIVERED_BYTES] += delivered_bytes;
        totals[HIT_LATENCY_COST] += (double)transaction->fetch_cost_us;
        totals[HIT_PACKET_COST] += original_bytes + HANDSHAKE_BYTES;
    } else {
        totals[MISSES]++;
        totals[HIT_ORIGINAL_BYTES] += (double)transaction->stored_bytes;
        totals[HIT_DELIVERED_BYTES] += (double)transaction->stored_bytes;
        totals[PASSES] += outcome == OUTCOME_PASS;
        totals[PASSED_BYTES] += outcome == OUTCOME_PASS ? original_bytes : 0;
        totals[UPSTREAM_ERRORS] += outcome == OUTCOME_ERROR;
    }
}

static void add_to_groups(struct shard *shard, const struct transaction *transaction)
{
    const char *device = transaction->device ? transaction->device : "-";
    group_table_add(&shard->tables[TRAFFIC_BY_DEVICE], device, strlen(device), transaction);
    size_t length;
    const char *host = transaction_host(transaction, &length);
    group_table_add(&shard->tables[TRAFFIC_BY_HOST], host, length, transaction);
}

void traffic_record(struct traffic *traffic, const struct transaction *transaction)
{
    struct shard *shard = lock_own_shard(traffic);
    if (transaction->outcome == OUTCOME_TUNNEL) {
        shard->totals[TUNNELS]++;
        shard->totals[TUNNEL_BYTES] += (double)transaction->delivered_bytes;
    } else if (transaction->outcome == OUTCOME_DENIED) {
        shard->totals[DENIED_REQUESTS]++;
    } else if (transaction->outcome != OUTCOME_LOCAL) {
        add_request(shard->totals, transaction);
        add_to_groups(shard, transaction);
        histogram_add(outcome_is_hit(transaction->outcome) ? &shard->timings.hit
                                                           : &shard->timings.miss,
                      transaction->duration_us);
    }
    pthread_mutex_unlock(&shard->lock);
}

void traffic_record_origin_bytes(struct traffic *traffic, uint64_t size_bytes)
{
    struct shard *shard = lock_own_shard(traffic);
    shard->totals[ORIGIN_BYTES] += (double)size_bytes;
    pthread_mutex_unlock(&shard->lock);
}

void traffic_record_recode_time(struct traffic *traffic, int64_t duration_us)
{
    struct shard *shard = lock_own_shard(traffic);
    histogram_add(&shard->timings.recode, duration_us);
    pthread_mutex_unlock(&shard->lock);
}

void traffic_report(struct traffic *traffic, struct report *report)
{
    double totals[TOTAL_COUNT] = {0};
    for (size_t i = 0; i < SHARD_COUNT; i++) {
        struct shard *shard = lock_shard(traffic, i);
        for (size_t total = 0; total < TOTAL_COUNT; total++)
            totals[total] += shard->totals[total];
        pthread_mutex_unlock(&shard->lock);
    }
    for (size_t total = 0; total < REPORTED_TOTAL_COUNT; total++)
        report->add(report, &total_figures[total], totals[total]);
    for (const struct ratio *ratio = ratios; ratio < ratios + ARRAY_LENGTH(ratios); ratio++) {
        const double whole = totals[ratio->whole];
        report->add(report, &ratio->figure,
                    whole > 0 ? totals[ratio->part] / whole : ratio->when_empty);
    }
}

size_t traffic_groups(struct traffic *traffic, enum traffic_grouping grouping,
                      struct traffic_group groups[TRAFFIC_MAX_GROUPS])
{
    struct traffic_group *all = xcalloc((size_t)SHARD_COUNT * GROUP_TABLE_SIZE, sizeof *all);
    size_t count = 0;
    for (size_t i = 0; i < SHARD_COUNT; i++) {
        struct shard *shard = lock_shard(traffic, i);
        count += group_table_copy(&shard->tables[grouping], all + count);
        pthread_mutex_unlock(&shard->lock);
    }
    count = groups_merge(all, count);
    if (count > TRAFFIC_MAX_GROUPS)
        count = TRAFFIC_MAX_GROUPS;
    memcpy(groups, all, count * sizeof *all);
    free(all);
    return count;
}

void traffic_timings(struct traffic *traffic, struct traffic_timings *timings)
{
    *timings = (struct traffic_timings){0};
    for (size_t i = 0; i < SHARD_COUNT; i++) {
        struct shard *shard = lock_shard(traffic, i);
        histogram_merge(&timings->hit, &shard->timings.hit);
        histogram_merge(&timings->miss, &shard->timings.miss);
        histogram_merge(&timings->recode, &shard->timings.recode);
        pthread_mutex_unlock(&shard->lock);
    }
}
