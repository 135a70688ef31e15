/* CERN httpd 3: worth is a product of five factors, each falling in a line from 1 to 0. The source
 * gives one formula for all five; for the delay it is turned round, so that slow objects stay. */
#include "policies/shared/sampled.h"

#include <math.h>

enum {
    MAX_AGE = 1,
    MAX_IDLE,
    MAX_DELAY,
    MAX_SIZE
};

/* Stopping short of 0 lets the other factors still order the objects past one limit. */
static const double LEAST_FACTOR = 1e-3;

static double factor(double attribute, double limit)
{
    const double share = 1 - attribute / limit;
    return share < LEAST_FACTOR ? LEAST_FACTOR : share > 1 ? 1 : share;
}

static double worth(struct policy *self, const struct cache_entry *entry)
{
    const double *limits = self->parameters;
    const double now_s = (double)self->cache->now_ms / 1000;
    const double age_s = now_s - entry->stored_s;
    const double lifetime_s =
        entry->expires_s > entry->stored_s ? entry->expires_s - entry->stored_s : 1;
    const double expiry = entry->expires_s ? factor(age_s, lifetime_s) : 1;
    return factor(age_s, limits[MAX_AGE]) *
           factor(now_s - (double)entry->used_ms / 1000, limits[MAX_IDLE]) * expiry *
           factor(limits[MAX_DELAY] - entry->fetch_ms / 1000, limits[MAX_DELAY]) *
           factor(entry_bytes(entry), limits[MAX_SIZE]);
}

static const struct sampled_rules rules = {.worth = worth};

const struct policy_ops policy_cern = {
    .info =
        {
            .name = "cern",
            .summary = "a product of age, idle time, expiry, delay and size factors",
            .state_size = sizeof(struct sampled),
            .parameters =
                {
                    SAMPLED_PARAMETER(32),
                    {"max-age", "seconds in the cache at which worth ends", 2592000, 1, 1e10, NULL},
                    {"max-idle", "seconds unused at which worth ends", 604800, 1, 1e10, NULL},
                    {"max-delay", "fetch seconds that earn full worth", 10, 0.001, 1e6, NULL},
                    {"max-bytes", "size at which worth ends", 4 << 20, 1, 1e15, NULL},
                },
        },
    .family = &sampled_family,
    .rules = &rules,
};
