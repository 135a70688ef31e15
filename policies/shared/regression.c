#include "policies/shared/regression.h"

#include <math.h>

enum {
    WINDOW = 1
};

static struct reaccess *model_of(struct policy *self)
{
    return ((struct regression *)self)->model;
}

void regression_start(struct policy *self)
{
    ((struct regression *)self)->model =
        reaccess_create(self->cache, (uint64_t)self->parameters[WINDOW]);
}

void regression_stop(struct policy *self)
{
    reaccess_destroy(model_of(self));
    sampled_family.stop(self);
}

void regression_hit(struct policy *self, struct cache_entry *entry)
{
    reaccess_observe(model_of(self), entry);
    sampled_family.hit(self, entry);
}

bool regression_accepts(struct policy *self, const struct cache_entry *entry)
{
    const struct sampled_rules *rules = self->rules;
    struct cache_entry newcomer = *entry;
    regression_hit(self, &newcomer);
    return sampled_beats_victim(self, entry, rules->worth(self, &newcomer));
}

/* Requests that come at a steady rate r leave a window empty with the chance exp(-r). */
double regression_rate(struct policy *self, const struct cache_entry *entry)
{
    const double log_odds = reaccess_log_odds(model_of(self), entry, sampled_idle(self, entry));
    return log1pf(expf((float)log_odds));
}
