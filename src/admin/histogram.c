#include "admin/histogram.h"

#include <stddef.h>

const int64_t histogram_bounds_us[HISTOGRAM_BOUND_COUNT] = {
    100,    250,    500,    1000,    2500,    5000,    10000,    25000,    50000,
    100000, 250000, 500000, 1000000, 2500000, 5000000, 10000000, 30000000, 120000000,
};

void histogram_add(struct histogram *histogram, int64_t duration_us)
{
    size_t bucket = 0;
    while (bucket < HISTOGRAM_BOUND_COUNT && duration_us > histogram_bounds_us[bucket])
        bucket++;
    histogram->counts[bucket]++;
    histogram->total_us += duration_us;
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
    for (size_t bucket = 0; bucket <= HISTOGRAM_BOUND_COUNT; bucket++)
        into->counts[bucket] += from->counts[bucket];
    into->total_us += from->total_us;
}
