#include "policies/shared/cera.h"

#include <math.h>

enum {
    ALPHA,
    SIZE_EXPONENT
};

/* The counts are halved at this many objects, so that they follow the traffic. */
static const double MEMORY_OBJECTS = 1e6;

void cera_count(struct policy *self, struct cache_entry *entry, bool first)
{
    (void)first;
    double *reached = ((struct cera *)self)->reached;
    if (entry->references <= CERA_MAX_FREQUENCY + 1)
        reached[entry->references - 1]++;
    if (reached[0] > MEMORY_OBJECTS)
        for (size_t i = 0; i <= CERA_MAX_FREQUENCY; i++)
            reached[i] /= 2;
}

double cera_benefit(struct policy *self, const struct cache_entry *entry, enum cost_model model)
{
    const double *reached = ((struct cera *)self)->reached;
    const size_t frequency =
        entry->references < CERA_MAX_FREQUENCY ? entry->references : CERA_MAX_FREQUENCY;
    /* Adding 1 to both keeps the first object to reach a frequency from getting a chance of 0. */
    const double again = fmin(1, (reached[frequency] + 1) / (reached[frequency - 1] + 1));
    const double digits = log10(fmax(10, (double)entry->original_size));
    return cost_of_miss(entry, model) / entry_bytes(entry) *
           pow(again, 1 / self->parameters[ALPHA]) / pow(digits, self->parameters[SIZE_EXPONENT]);
}
