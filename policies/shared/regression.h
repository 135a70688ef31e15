/* Sampled policies that rank by a predicted lifespan: the requests until an object's next one. */
#ifndef STRATA_POLICIES_SHARED_REGRESSION_H
#define STRATA_POLICIES_SHARED_REGRESSION_H

#include "policies/shared/reaccess.h"
#include "policies/shared/sampled.h"

/* The policies differ only in their struct sampled_rules. */
#define REGRESSION_POLICY(policy_name, policy_summary, policy_rules)                               \
    {                                                                                              \
        .info = {.name = (policy_name),                                                            \
                 .summary = (policy_summary),                                                      \
                 .state_size = sizeof(struct regression),                                          \
                 .parameters = {SAMPLED_PARAMETER(32), REACCESS_WINDOW_PARAMETER}},                \
        .reads_links = true, .family = &sampled_family, .rules = (policy_rules),                   \
        .own = {.start = regression_start, .stop = regression_stop, .hit = regression_hit},        \
        .accepts = regression_accepts,                                                             \
    }

/* The policy's state. */
struct regression {
    struct sampled sampled;
    struct reaccess *model;
};

void regression_start(struct policy *self);
void regression_stop(struct policy *self);
void regression_hit(struct policy *self, struct cache_entry *entry);
/* Admits a newcomer only if it is worth more than the victim. */
bool regression_accepts(struct policy *self, const struct cache_entry *entry);
/* One over the predicted lifespan, in windows. */
double regression_rate(struct policy *self, const struct cache_entry *entry);

#endif
