/* W-TinyLFU (Einziger, Friedman and Manes, 2017). Newcomers wait in an LRU window, then enter a
 * segmented LRU only if they are requested more often than each object that they push out. */
#include "policies/shared/queues.h"
#include "policies/shared/sketch.h"

enum {
    WINDOW_SHARE,
    PROTECTED_SHARE
};

enum {
    WINDOW,
    PROBATION,
    PROTECTED,
    SEGMENTS,
};

struct w_tinylfu {
    struct queues queues;
    struct sketch sketch;
};

static struct sketch *sketch_of(struct policy *self)
{
    return &((struct w_tinylfu *)self)->sketch;
}

static double window_capacity(const struct policy *self)
{
    return (double)self->cache->capacity * self->parameters[WINDOW_SHARE];
}

static double main_capacity(const struct policy *self)
{
    return (double)self->cache->capacity - window_capacity(self);
}

/* Moves the window's overflow on while there is room. Returns the first left over, or NULL. */
static struct cache_entry *spill_window(struct policy *self)
{
    while ((double)(queues_bytes(self, WINDOW) + self->cache->incoming_size) >
           window_capacity(self)) {
        struct cache_entry *entry = queues_oldest(self, WINDOW);
        const uint64_t main_bytes = queues_bytes(self, PROBATION) + queues_bytes(self, PROTECTED);
        if (!entry || (double)(main_bytes + entry_size(entry)) > main_capacity(self))
            return entry;
        queues_move(self, entry, PROBATION);
    }
    return NULL;
}

static void stop(struct policy *self)
{
    sketch_free(sketch_of(self));
    queue_family.stop(self);
}

static void missed(struct policy *self, uint64_t identity)
{
    sketch_add(sketch_of(self), self->cache, identity);
}

static void added(struct policy *self, struct cache_entry *entry)
{
    queues_add(self, entry, WINDOW);
    spill_window(self);
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    sketch_add(sketch_of(self), self->cache, entry->identity);
    queues_move(self, entry, queue_place(entry)->queue == WINDOW ? WINDOW : PROTECTED);
    while ((double)queues_bytes(self, PROTECTED) >
           main_capacity(self) * self->parameters[PROTECTED_SHARE])
        queues_move(self, queues_oldest(self, PROTECTED), PROBATION);
}

static struct cache_entry *victim(struct policy *self)
{
    struct cache_entry *candidate = spill_window(self);
    struct cache_entry *resident = queues_pick(self, PROBATION, PROTECTED);
    if (!resident || resident == self->cache->spared) {
        struct cache_entry *waiting = queues_oldest(self, WINDOW);
        return waiting ? waiting : resident;
    }
    if (!candidate || candidate == self->cache->spared)
        return resident;
    const struct sketch *sketch = sketch_of(self);
    return sketch_count(sketch, candidate->identity) > sketch_count(sketch, resident->identity)
               ? resident
               : candidate;
}

static const struct queue_rules rules = {.count = SEGMENTS};

const struct policy_ops policy_w_tinylfu = {
    .info =
        {
            .name = "w-tinylfu",
            .summary = "an LRU window, then a contest of frequencies for a segmented LRU",
            .state_size = sizeof(struct w_tinylfu),
            .parameters =
                {
                    {"window-share", "the window's share of the cache", 0.01, 0, 0.99, NULL},
                    {"protected", "the protected segment's share of the rest", 0.8, 0, 1, NULL},
                },
        },
    .family = &queue_family,
    .rules = &rules,
    .own = {.stop = stop, .added = added, .hit = hit, .victim = victim},
    .missed = missed,
};
