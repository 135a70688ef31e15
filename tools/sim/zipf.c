#include "tools/sim/zipf.h"

#include "base/alloc.h"
#include "base/hash.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    GAP_MS = 100,
    URL_SIZE = 16,
};

/* Nine in ten objects are between 16 and 220 KB, as web photos are. */
static const double MEDIAN_BYTES = 60000;
static const double LOG_SPREAD = 0.8;

/* The first rank whose cumulative weight is over `weight`. */
static size_t find_rank(const double *cumulative, size_t count, double weight)
{
    size_t low = 0;
    for (size_t high = count - 1; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (cumulative[middle] > weight)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Box and Muller's transform gives the normal deviate. */
static uint64_t draw_size(uint64_t *random)
{
    const double radius = sqrt(-2 * log(1 - random_unit(random)));
    const double normal = radius * cos(2 * M_PI * random_unit(random));
    return 1 + (uint64_t)(MEDIAN_BYTES * exp(LOG_SPREAD * normal));
}

void zipf_generate(struct trace *trace, const struct zipf_settings *settings, unsigned seed)
{
    double *cumulative = xcalloc(settings->objects, sizeof *cumulative);
    double total = 0;
    for (size_t rank = 0; rank < settings->objects; rank++)
        cumulative[rank] = total += pow((double)rank + 1, -settings->alpha);

    uint64_t random = hash_mix(seed);
    for (int64_t i = 0; i < settings->requests; i++) {
        const size_t rank = find_rank(cumulative, settings->objects, random_unit(&random) * total);
        uint64_t traits = hash_mix((uint64_t)seed << 32 | rank);
        char url[URL_SIZE];
        snprintf(url, sizeof url, "/%u", (unsigned)rank);
        struct record record = {.url = url, .moment.time_ms = i * GAP_MS, .fetch_ms = -1};
        record.size = draw_size(&traits);
        record.type = random_unit(&traits) < settings->jpeg_share ? "jpeg" : "other";
        trace_add(trace, &record);
    }
    free(cumulative);
}
