/* Every figure at one moment, and its two public forms. Not shared between threads. */
#ifndef STRATA_ADMIN_SNAPSHOT_H
#define STRATA_ADMIN_SNAPSHOT_H

#include "admin/source.h"
#include "admin/traffic.h"

struct reading {
    const struct figure *figure;
    double value;
};

struct snapshot {
    struct report report;
    struct reading *readings;
    size_t count;
};

/* Sets all of `snapshot`. */
void snapshot_take(struct snapshot *snapshot, struct traffic *traffic,
                   const struct admin_source *source);
void snapshot_free(struct snapshot *snapshot);
/* 0 for a figure that nobody reported. */
double snapshot_value(const struct snapshot *snapshot, const char *name);

/* One flat object. */
void snapshot_append_json(const struct snapshot *snapshot, struct buffer *out);
/* Prometheus's text format, with the histograms of `timings`. */
void snapshot_append_metrics(const struct snapshot *snapshot, const struct traffic_timings *timings,
                             struct buffer *out);

#endif
