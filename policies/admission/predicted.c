/* Admission as a test of the hypothesis that an object will be requested again (Foong and Hu). */
#include "policies/shared/reaccess.h"

#include <math.h>

enum {
    WINDOW,
    MIN_CHANCE
};

struct predicted {
    struct policy policy;
    struct reaccess *model;
};

static struct reaccess *model_of(struct policy *self)
{
    return ((struct predicted *)self)->model;
}

static void start(struct policy *self)
{
    ((struct predicted *)self)->model =
        reaccess_create(self->cache, (uint64_t)self->parameters[WINDOW]);
}

static void stop(struct policy *self)
{
    reaccess_destroy(model_of(self));
}

static void observe(struct policy *self, const struct cache_entry *entry)
{
    reaccess_observe(model_of(self), entry);
}

static bool admits(struct policy *self, const struct cache_entry *candidate,
                   const struct cache_entry *victim)
{
    (void)victim;
    observe(self, candidate);
    const double chance = 1 / (1 + exp(-reaccess_log_odds(model_of(self), candidate, 1)));
    return !policy_needs_room(self, candidate) || chance >= self->parameters[MIN_CHANCE];
}

const struct admission_ops admission_predicted = {
    .info =
        {
            .name = "predicted",
            .summary = "once full, stores an object likely to be requested again",
            .state_size = sizeof(struct predicted),
            .parameters =
                {
                    REACCESS_WINDOW_PARAMETER,
                    {"min-chance", "the lowest chance of another request that is stored", 0.3, 0, 1,
                     NULL},
                },
        },
    .start = start,
    .stop = stop,
    .hit = observe,
    .admits = admits,
};
