/* What a miss on an object costs. Recoding never changes it: a miss fetches the original. */
#ifndef STRATA_POLICIES_SHARED_COST_H
#define STRATA_POLICIES_SHARED_COST_H

#include "policies/entry.h"

enum cost_model {
    COST_ONE,
    COST_PACKETS,
    COST_BYTES,
    COST_LATENCY,
};

/* In the enum's order, ended by NULL. */
extern const char *const cost_model_names[];

#define COST_PARAMETER(model)                                                                      \
    {                                                                                              \
        .name = "cost", .help = "what a miss costs: one, packets, bytes or latency",               \
        .standard = (model), .choices = cost_model_names                                           \
    }

/* Two packets to connect, and one for each TCP segment of the default size. */
static inline double cost_in_packets(uint64_t bytes)
{
    return 2 + (double)bytes / 536;
}

/* Always above 0. Latency is in milliseconds. */
double cost_of_miss(const struct cache_entry *entry, enum cost_model model);

#endif
