/* Counts of durations in fixed buckets, empty when zeroed. The caller does the locking. */
#ifndef STRATA_ADMIN_HISTOGRAM_H
#define STRATA_ADMIN_HISTOGRAM_H

#include <stdint.h>

enum {
    HISTOGRAM_BOUND_COUNT = 18
};

/* Each bucket's inclusive upper bound. One more bucket holds the rest. */
extern const int64_t histogram_bounds_us[HISTOGRAM_BOUND_COUNT];

struct histogram {
    uint64_t counts[HISTOGRAM_BOUND_COUNT + 1];
    int64_t total_us;
};

void histogram_add(struct histogram *histogram, int64_t duration_us);
void histogram_merge(struct histogram *into, const struct histogram *from);

#endif
