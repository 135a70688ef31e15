/* Statistics of the proxy's traffic. Any thread. Recording goes to a shard of the calling thread's
 * own, and allocates nothing. */
#ifndef STRATA_ADMIN_TRAFFIC_H
#define STRATA_ADMIN_TRAFFIC_H

#include "admin/groups.h"
#include "admin/histogram.h"
#include "base/report.h"

#include <stddef.h>

enum {
    TRAFFIC_MAX_GROUPS = 64
};

/* Never NULL. */
struct traffic *traffic_create(void);
void traffic_destroy(struct traffic *traffic);

void traffic_record(struct traffic *traffic, const struct transaction *transaction);
/* Every body byte fetched from upstream, for a client, a restore or a prefetch. This alone feeds
 * `origin_bytes`. */
void traffic_record_origin_bytes(struct traffic *traffic, uint64_t size_bytes);
/* One finished worker job. */
void traffic_record_recode_time(struct traffic *traffic, int64_t duration_us);

/* Reports requests, hits, misses, recoded_hits, variant_responses, stale_hits, revalidated_hits,
 * passes, upstream_errors, tunnels, tunnel_bytes, denied_requests, aborted_responses, origin_bytes,
 * requested_bytes, passed_bytes, delivered_bytes, hit_original_bytes, hit_delivered_bytes,
 * media_responses, ssim_total, and every rate but `turnover`. */
void traffic_report(struct traffic *traffic, struct report *report);

enum traffic_grouping {
    TRAFFIC_BY_DEVICE,
    TRAFFIC_BY_HOST,
    TRAFFIC_GROUPING_COUNT,
};

/* Fills `groups` with the busiest, most requests first, and returns their count. The tables are
 * bounded: a rare name gives way to a new one, and its traffic is then in no group. */
size_t traffic_groups(struct traffic *traffic, enum traffic_grouping grouping,
                      struct traffic_group groups[TRAFFIC_MAX_GROUPS]);

struct traffic_timings {
    struct histogram hit;
    struct histogram miss;
    struct histogram recode;
};

void traffic_timings(struct traffic *traffic, struct traffic_timings *timings);

#endif
