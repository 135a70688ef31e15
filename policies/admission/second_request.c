/* Most objects are asked for only once, so the first miss is only noted. */
#include "base/recent.h"
#include "policies/policy.h"

enum {
    HISTORY
};

struct second_request {
    struct policy policy;
    struct recent *misses;
};

static struct recent *misses_of(struct policy *self)
{
    return ((struct second_request *)self)->misses;
}

static void start(struct policy *self)
{
    ((struct second_request *)self)->misses =
        recent_create((size_t)self->parameters[HISTORY], sizeof(uint64_t), NULL);
}

static void stop(struct policy *self)
{
    recent_destroy(misses_of(self));
}

static void missed(struct policy *self, uint64_t identity)
{
    ++*(uint64_t *)recent_obtain(misses_of(self), identity);
}

static bool admits(struct policy *self, const struct cache_entry *candidate,
                   const struct cache_entry *victim)
{
    (void)victim;
    const uint64_t *misses = recent_find(misses_of(self), candidate->identity);
    return misses && *misses > 1;
}

const struct admission_ops admission_second_request = {
    .info =
        {
            .name = "second-request",
            .summary = "stores an object when it is missed again",
            .state_size = sizeof(struct second_request),
            .parameters =
                {
                    {"history", "uncached objects whose past is remembered", 100000, 1, 1e9, NULL},
                },
        },
    .start = start,
    .stop = stop,
    .missed = missed,
    .admits = admits,
};
