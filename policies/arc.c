/* ARC (Megiddo and Modha, FAST 2003), with every length in bytes instead of pages. */
#include "policies/shared/ghosts.h"
#include "policies/shared/queues.h"

#include <math.h>

enum {
    RECENT,   /* T1 and B1 */
    FREQUENT, /* T2 and B2 */
    LISTS,
};

struct arc {
    struct queues queues;
    struct ghosts ghosts[LISTS];
    double target;         /* p: the bytes that RECENT should hold */
    bool was_ghost[LISTS]; /* of the object arriving */
};

static struct arc *arc_of(struct policy *self)
{
    return (struct arc *)self;
}

static void start(struct policy *self)
{
    queue_family.start(self);
    for (size_t list = 0; list < LISTS; list++)
        ghosts_start(&arc_of(self)->ghosts[list]);
}

static void stop(struct policy *self)
{
    for (size_t list = 0; list < LISTS; list++)
        ghosts_stop(&arc_of(self)->ghosts[list]);
    queue_family.stop(self);
}

static bool arriving(struct policy *self, const struct cache_entry *entry)
{
    struct arc *arc = arc_of(self);
    const double ratio =
        fmax(1, (double)arc->ghosts[FREQUENT].bytes) / fmax(1, (double)arc->ghosts[RECENT].bytes);
    for (size_t list = 0; list < LISTS; list++)
        arc->was_ghost[list] = ghosts_take(&arc->ghosts[list], entry->identity);
    if (arc->was_ghost[RECENT])
        arc->target += fmax(1, ratio) * entry_bytes(entry);
    if (arc->was_ghost[FREQUENT])
        arc->target -= fmax(1, 1 / ratio) * entry_bytes(entry);
    arc->target = fmin(fmax(0, arc->target), (double)self->cache->capacity);
    return true;
}

static void trim_ghosts(struct policy *self)
{
    struct ghosts *ghosts = arc_of(self)->ghosts;
    const double capacity = (double)self->cache->capacity;
    ghosts_trim(&ghosts[RECENT], self->cache, capacity - (double)queues_bytes(self, RECENT));
    ghosts_trim(&ghosts[FREQUENT], self->cache,
                2 * capacity - (double)(self->cache->stored_bytes + ghosts[RECENT].bytes));
}

static void added(struct policy *self, struct cache_entry *entry)
{
    bool *was_ghost = arc_of(self)->was_ghost;
    const bool seen = was_ghost[RECENT] || was_ghost[FREQUENT] || entry->references > 1;
    was_ghost[RECENT] = was_ghost[FREQUENT] = false;
    queues_add(self, entry, seen ? FREQUENT : RECENT);
    trim_ghosts(self);
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    queues_move(self, entry, FREQUENT);
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    if (evicted)
        ghosts_add(&arc_of(self)->ghosts[queue_place(entry)->queue], entry);
    queue_family.removed(self, entry, evicted);
}

static struct cache_entry *victim(struct policy *self)
{
    const struct arc *arc = arc_of(self);
    const double recent = (double)queues_bytes(self, RECENT);
    if (recent > arc->target || (recent == arc->target && arc->was_ghost[FREQUENT]))
        return queues_pick(self, RECENT, FREQUENT);
    return queues_pick(self, FREQUENT, RECENT);
}

static const struct queue_rules rules = {.count = LISTS};

const struct policy_ops policy_arc = {
    .info =
        {
            .name = "arc",
            .summary = "balances recency against frequency by the hits on evicted objects",
            .state_size = sizeof(struct arc),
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
    .arriving = arriving,
};
