/* TinyLFU (Einziger, Friedman and Manes, 2017) in front of any policy. */
#include "policies/shared/sketch.h"

struct tinylfu {
    struct policy policy;
    struct sketch sketch;
};

static struct sketch *sketch_of(struct policy *self)
{
    return &((struct tinylfu *)self)->sketch;
}

static void stop(struct policy *self)
{
    sketch_free(sketch_of(self));
}

static void count(struct policy *self, uint64_t identity)
{
    sketch_add(sketch_of(self), self->cache, identity);
}

static void hit(struct policy *self, const struct cache_entry *entry)
{
    count(self, entry->identity);
}

static bool admits(struct policy *self, const struct cache_entry *candidate,
                   const struct cache_entry *victim)
{
    return !victim || sketch_count(sketch_of(self), candidate->identity) >
                          sketch_count(sketch_of(self), victim->identity);
}

const struct admission_ops admission_tinylfu = {
    .info =
        {
            .name = "tinylfu",
            .summary = "stores an object requested more often than the victim",
            .state_size = sizeof(struct tinylfu),
        },
    .compares = true,
    .stop = stop,
    .hit = hit,
    .missed = count,
    .admits = admits,
};
