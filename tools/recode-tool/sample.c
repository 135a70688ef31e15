#include "tools/recode-tool/sample.h"

#include "base/alloc.h"

#include <math.h>
#include <stdlib.h>

void sample_add(struct sample *sample, double value)
{
    if (isnan(value))
        return;
    if (sample->count == sample->capacity) {
        sample->capacity = 2 * sample->capacity + 64;
        sample->values = xreallocarray(sample->values, sample->capacity, sizeof *sample->values);
    }
    sample->values[sample->count++] = value;
}

static int compare_numbers(const void *first, const void *second)
{
    const double a = *(const double *)first;
    const double b = *(const double *)second;
    return (a > b) - (a < b);
}

double sample_quantile(struct sample *sample, double share)
{
    if (sample->count == 0)
        return NAN;
    qsort(sample->values, sample->count, sizeof *sample->values, compare_numbers);
    const double place = share * (double)(sample->count - 1);
    const double below = sample->values[(size_t)floor(place)];
    return below + (place - floor(place)) * (sample->values[(size_t)ceil(place)] - below);
}

void sample_free(struct sample *sample)
{
    free(sample->values);
    *sample = (struct sample){0};
}
