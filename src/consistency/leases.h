/* The child's side of invalidation: stays in touch with every parent, and knows from when on their
 * call-backs can be relied on. Any thread may call. */
#ifndef STRATA_CONSISTENCY_LEASES_H
#define STRATA_CONSISTENCY_LEASES_H

#include "consistency/protocol.h"

struct lease_terms {
    struct subscription subscription;
    int64_t duration_ms;
    /* Is given the notices that come with a renewal, on a lease's own thread. */
    void (*take_notice)(void *context, enum notice_kind kind, const char *url);
    void *context;
};

/* Takes a lease with each of the cluster's parents. Never NULL. */
struct leases *leases_create(const struct cluster *cluster, struct lease_terms terms);
void leases_destroy(struct leases *leases);
/* Copies requested after this wall time are covered by call-backs. INT64_MAX while any parent is
 * out of touch. */
int64_t leases_covered_after_ms(const struct leases *leases);
/* When the first of them runs out, in monotonic time. */
int64_t leases_end_ms(const struct leases *leases);
uint64_t leases_renewals(const struct leases *leases);

#endif
