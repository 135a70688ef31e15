#include "policies/shared/cost.h"

#include <math.h>

/* No fetch is free, however coarse the clock that timed it. */
static const double MIN_FETCH_MS = 0.1;

const char *const cost_model_names[] = {"one", "packets", "bytes", "latency", NULL};

double cost_of_miss(const struct cache_entry *entry, enum cost_model model)
{
    switch (model) {
    case COST_PACKETS:
        return cost_in_packets(entry->original_size);
    case COST_BYTES:
        return fmax(1, (double)entry->original_size);
    case COST_LATENCY:
        return fmax(MIN_FETCH_MS, entry->fetch_ms);
    case COST_ONE:
        break;
    }
    return 1;
}
