/* CERA (Ayani, Teo and Chen): benefit = cost / size * chance of another request + age. Age is the
 * lowest benefit in the cache, as in the paper's equation 2. */
#ifndef STRATA_POLICIES_SHARED_CERA_H
#define STRATA_POLICIES_SHARED_CERA_H

#include "policies/shared/cost.h"
#include "policies/shared/ranked.h"

enum {
    CERA_MAX_FREQUENCY = 32
};

#define CERA_PARAMETERS                                                                            \
    {                                                                                              \
        {"alpha", "the exponent of the traffic's Zipf law", 0.77, 0.1, 4, NULL},                   \
            {"b", "how much less often large objects are asked for", 1.3, 0, 8, NULL},             \
    }

/* The policy's state. */
struct cera {
    struct ranked ranked;
    double reached[CERA_MAX_FREQUENCY + 1]; /* D: objects that got f references, at f - 1 */
};

/* For ranked_rules.referenced. */
void cera_count(struct policy *self, struct cache_entry *entry, bool first);
double cera_benefit(struct policy *self, const struct cache_entry *entry, enum cost_model model);

#endif
