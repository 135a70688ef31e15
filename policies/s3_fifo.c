/* S3-FIFO (Yang and others, SOSP 2023). Newcomers prove themselves in a small queue; the main one
 * takes those that do, and those that come back while a ghost remembers them. */
#include "policies/shared/ghosts.h"
#include "policies/shared/queues.h"

enum {
    SMALL_SHARE,
    PROMOTION_HITS
};

enum {
    SMALL,
    MAIN,
    QUEUES,
    MAX_MARKS = 3,
};

struct s3_fifo {
    struct queues queues;
    struct ghosts ghosts;
};

static struct ghosts *ghosts_of(struct policy *self)
{
    return &((struct s3_fifo *)self)->ghosts;
}

static double main_capacity(const struct policy *self)
{
    return (double)self->cache->capacity * (1 - self->parameters[SMALL_SHARE]);
}

static void start(struct policy *self)
{
    queue_family.start(self);
    ghosts_start(ghosts_of(self));
}

static void stop(struct policy *self)
{
    ghosts_stop(ghosts_of(self));
    queue_family.stop(self);
}

static void added(struct policy *self, struct cache_entry *entry)
{
    const bool proven = ghosts_take(ghosts_of(self), entry->identity) ||
                        entry->references > self->parameters[PROMOTION_HITS];
    queues_add(self, entry, proven ? MAIN : SMALL);
    ghosts_trim(ghosts_of(self), self->cache, main_capacity(self));
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    if (queue_place(entry)->marks < MAX_MARKS)
        queue_place(entry)->marks++;
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    if (evicted && queue_place(entry)->queue == SMALL)
        ghosts_add(ghosts_of(self), entry);
    queue_family.removed(self, entry, evicted);
}

static struct cache_entry *victim(struct policy *self)
{
    for (;;) {
        const bool main_is_full = (double)queues_bytes(self, MAIN) > main_capacity(self);
        struct cache_entry *entry =
            main_is_full ? queues_pick(self, MAIN, SMALL) : queues_pick(self, SMALL, MAIN);
        struct queue_place *place = queue_place(entry);
        if (place->queue == MAIN)
            return queues_sweep(self, MAIN);
        if (place->marks < self->parameters[PROMOTION_HITS])
            return entry;
        place->marks = 0;
        queues_move(self, entry, MAIN);
    }
}

static const struct queue_rules rules = {.count = QUEUES};

const struct policy_ops policy_s3_fifo = {
    .info =
        {
            .name = "s3-fifo",
            .summary = "a small FIFO filters newcomers for a main one",
            .state_size = sizeof(struct s3_fifo),
            .parameters =
                {
                    {"small", "the small queue's share of the cache", 0.1, 0.001, 0.999, NULL},
                    {"promotion-hits", "hits in the small queue that earn a place in the main one",
                     2, 1, MAX_MARKS, NULL},
                },
        },
    .family = &queue_family,
    .rules = &rules,
    .own =
        {
            .start = start,
            .stop = stop,
            .added = added,
            .hit = hit,
            .removed = removed,
            .victim = victim,
        },
};
