/* What the admin listener sees of the proxy, and may do to it. */
#ifndef STRATA_ADMIN_SOURCE_H
#define STRATA_ADMIN_SOURCE_H

#include "base/buffer.h"
#include "base/report.h"

#include <stdbool.h>

struct admin_rung {
    unsigned layers;
    uint64_t size_bytes;
    double ssim;
    bool meets_floor;
    double ssimulacra2; /* 0 if not measured */
};

/* One stored object. Everything is borrowed for the call that passes it, and text may be NULL. */
struct admin_object {
    uint64_t id; /* names it in later calls; best kept across recodes */
    const char *url;
    const char *variant; /* what sets it apart from others with its URL, such as "pda" */
    const char *content_type;
    uint64_t original_bytes;
    uint64_t stored_bytes;
    uint64_t hits;
    int64_t age_seconds;
    bool recoded;
    unsigned layers;      /* the rung that it is on; 0 while it is the original */
    unsigned layer_count; /* 0 until its ladder is measured */
    double ssim;          /* 1 for an original */
    /* Only inspect() need fill the rest. */
    double ssimulacra2;          /* 0 if not measured */
    const char *why_not_recoded; /* a phrase; NULL if it is recoded */
    const struct admin_rung *ladder;
    size_t rung_count;
};

struct admin_visitor {
    void (*visit)(struct admin_visitor *visitor, const struct admin_object *object);
};

/* What the listener asks of the proxy, always from the listener's one thread. Those that take an
 * `id` return false if there is no such object. */
struct admin_source {
    void *context;
    /* Every figure that traffic_report() lacks, but `turnover`, which is worked out from
     * `evictions`. The dashboard also reads objects, stored_bytes, original_bytes, capacity_bytes,
     * recodes, restores, pending_jobs and the shadow_ figures. */
    void (*report)(void *context, struct report *report);
    /* Visits every object. The listener does the searching, paging and adding up by rung and type;
     * a visit is quick and never calls back, so locks may be held. */
    void (*each_object)(void *context, struct admin_visitor *visitor);
    bool (*inspect)(void *context, uint64_t id, struct admin_visitor *visitor);
    /* Appends the stored body. Only called for objects of up to 32 MiB. */
    bool (*read_body)(void *context, uint64_t id, struct buffer *body);
    bool (*purge)(void *context, uint64_t id);
    /* Starts fetching the original again. */
    bool (*restore)(void *context, uint64_t id);
};

#endif
