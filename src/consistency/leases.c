#include "consistency/leases.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/ticker.h"
#include "cluster/link.h"

#include <stdatomic.h>
#include <stdlib.h>

enum {
    RENEWALS_IN_A_LEASE = 3,
    MIN_WAIT_MS = 50,
    MAX_RETRY_MS = 1000,
};

struct lease {
    struct leases *all;
    const char *parent_url;
    struct link *link;
    struct ticker *ticker;
    _Atomic int64_t session_start_ms; /* wall time */
    _Atomic int64_t ends_ms;          /* monotonic */
    /* For its own thread alone. */
    uint64_t session;
    bool was_refused;
};

struct leases {
    struct lease_terms terms;
    _Atomic uint64_t renewals;
    size_t count;
    struct lease items[];
};

/* Returns how long the lease is. */
static int64_t take_reply(struct lease *lease, const struct buffer *reply, int64_t asked_ms)
{
    const struct lease_terms *terms = &lease->all->terms;
    char *rest;
    uint64_t session = strtoull(buffer_text(reply), &rest, 10);
    int64_t duration_ms = *rest == ' ' ? strtoll(rest, NULL, 10) : terms->duration_ms;
    if (duration_ms < 0 || duration_ms > terms->duration_ms)
        duration_ms = terms->duration_ms;
    if (session != lease->session || lease->ends_ms == 0)
        lease->session_start_ms = clock_wall_ms();
    lease->session = session;
    notices_read(buffer_span(reply), terms->take_notice, terms->context);
    lease->ends_ms = asked_ms + duration_ms;
    lease->all->renewals++;
    return duration_ms;
}

static int64_t renew(void *context)
{
    struct lease *lease = context;
    const struct lease_terms *terms = &lease->all->terms;
    struct fields fields = {0};
    struct buffer reply = {0};
    struct span no_body = {0};
    int64_t asked_ms = clock_monotonic_ms();
    subscription_write(&terms->subscription, &fields);
    unsigned status =
        link_send(lease->link, (struct link_message){LEASE_PATH, &fields, &no_body}, &reply);
    int64_t duration_ms =
        status == STATUS_OK ? take_reply(lease, &reply, asked_ms) : terms->duration_ms;
    bool refused = status != STATUS_OK && status != STATUS_UNAVAILABLE && status != 0;
    if (refused && !lease->was_refused)
        log_warning(
            "the parent %s gives no lease (%u), so every hit is revalidated: is it a Strata "
            "with this host in its --peer-allow?",
            lease->parent_url, status);
    lease->was_refused = refused;
    fields_free(&fields);
    buffer_free(&reply);

    int64_t wait_ms = duration_ms / RENEWALS_IN_A_LEASE;
    if (wait_ms < MIN_WAIT_MS)
        return MIN_WAIT_MS;
    return status != STATUS_OK && wait_ms > MAX_RETRY_MS ? MAX_RETRY_MS : wait_ms;
}

struct leases *leases_create(const struct cluster *cluster, struct lease_terms terms)
{
    size_t count = 0;
    while (cluster_parent_url(cluster, count))
        count++;
    struct leases *leases = xcalloc(1, sizeof *leases + count * sizeof leases->items[0]);
    leases->terms = terms;
    leases->count = count;
    for (size_t i = 0; i < count; i++) {
        struct lease *lease = &leases->items[i];
        lease->all = leases;
        lease->parent_url = cluster_parent_url(cluster, i);
        lease->link = link_create(lease->parent_url);
        lease->ticker = ticker_start("lease", renew, lease);
    }
    return leases;
}

void leases_destroy(struct leases *leases)
{
    if (!leases)
        return;
    for (size_t i = 0; i < leases->count; i++) {
        link_interrupt(leases->items[i].link);
        ticker_destroy(leases->items[i].ticker);
        link_destroy(leases->items[i].link);
    }
    free(leases);
}

int64_t leases_covered_after_ms(const struct leases *leases)
{
    int64_t now_ms = clock_monotonic_ms();
    int64_t covered_after_ms = 0;
    for (size_t i = 0; i < leases->count; i++) {
        if (now_ms >= leases->items[i].ends_ms)
            return INT64_MAX;
        int64_t start_ms = leases->items[i].session_start_ms;
        if (start_ms > covered_after_ms)
            covered_after_ms = start_ms;
    }
    return covered_after_ms;
}

int64_t leases_end_ms(const struct leases *leases)
{
    int64_t first_ms = INT64_MAX;
    for (size_t i = 0; i < leases->count; i++) {
        int64_t ends_ms = leases->items[i].ends_ms;
        if (ends_ms < first_ms)
            first_ms = ends_ms;
    }
    return first_ms;
}

uint64_t leases_renewals(const struct leases *leases)
{
    return leases->renewals;
}
