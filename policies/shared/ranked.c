#include "policies/shared/ranked.h"

#include "base/alloc.h"

#include <math.h>

_Static_assert(sizeof(struct ranked_place) <= sizeof(uint64_t[ENTRY_SCRATCH_WORDS]), "scratch");

/* The key of a victim that a worker has. Pushing it back again and again instead would raise L. */
#define PARKED INFINITY

static struct ranked *ranked_of(struct policy *self)
{
    return (struct ranked *)self;
}

static struct heap_rank rank_reference(struct policy *self, struct cache_entry *entry, bool first)
{
    const struct ranked_rules *rules = self->rules;
    struct ranked *ranked = ranked_of(self);
    if (rules->referenced)
        rules->referenced(self, entry, first);
    ranked_place(entry)->value = rules->value(self, entry);
    const double tie = rules->tie ? rules->tie(entry) : ranked->newest_tie + 1;
    if (tie > ranked->newest_tie)
        ranked->newest_tie = tie;
    return (struct heap_rank){ranked->inflation + ranked_place(entry)->value, tie};
}

/* The entry's rank at its present value, with no new reference. */
static struct heap_rank revalue(struct policy *self, struct cache_entry *entry)
{
    const struct ranked_rules *rules = self->rules;
    struct ranked_place *place = ranked_place(entry);
    struct heap_rank rank = heap_rank_of(&ranked_of(self)->heap, &place->node);
    const double value = rules->value(self, entry);
    if (!rules->inflated)
        rank.key = value;
    else if (rank.key == PARKED)
        rank.key = ranked_of(self)->inflation;
    else
        rank.key += value - place->value;
    place->value = value;
    return rank;
}

static void stop(struct policy *self)
{
    heap_free(&ranked_of(self)->heap);
}

static void added(struct policy *self, struct cache_entry *entry)
{
    heap_insert(&ranked_of(self)->heap, &ranked_place(entry)->node,
                rank_reference(self, entry, true));
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    heap_update(&ranked_of(self)->heap, &ranked_place(entry)->node,
                rank_reference(self, entry, false));
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    const struct ranked_rules *rules = self->rules;
    struct ranked *ranked = ranked_of(self);
    struct heap_node *node = &ranked_place(entry)->node;
    const double key = heap_rank_of(&ranked->heap, node).key;
    if (evicted && rules->inflated && key != PARKED && node == heap_first(&ranked->heap))
        ranked->inflation = fmax(ranked->inflation, key);
    heap_remove(&ranked->heap, node);
}

static void changed(struct policy *self, struct cache_entry *entry)
{
    heap_update(&ranked_of(self)->heap, &ranked_place(entry)->node, revalue(self, entry));
}

static void recoded(struct policy *self, struct cache_entry *entry, double freed)
{
    const struct ranked_rules *rules = self->rules;
    struct ranked *ranked = ranked_of(self);
    struct ranked_place *place = ranked_place(entry);
    struct heap_rank rank = revalue(self, entry);
    const bool was_victim = heap_first(&ranked->heap) == &place->node;
    heap_remove(&ranked->heap, &place->node);
    const struct heap_rank next = ranked->heap.count
                                      ? heap_rank_of(&ranked->heap, heap_first(&ranked->heap))
                                      : (struct heap_rank){.key = PARKED};
    if (entry->recoding && was_victim) {
        rank.key = PARKED;
    } else if (next.key != PARKED) {
        rank.key = fmax(rank.key, next.key + (rules->inflated ? place->value * freed : 0));
        if (rank.key == next.key)
            rank.tie = fmax(rank.tie, next.tie + (ranked->newest_tie + 1 - next.tie) * freed);
    }
    heap_insert(&ranked->heap, &place->node, rank);
}

static struct cache_entry *victim(struct policy *self)
{
    struct ranked_place *place =
        CONTAINER_OF(heap_first(&ranked_of(self)->heap), struct ranked_place, node);
    return CONTAINER_OF(place, struct cache_entry, scratch);
}

const struct policy_family ranked_family = {
    .stop = stop,
    .added = added,
    .hit = hit,
    .removed = removed,
    .changed = changed,
    .recoded = recoded,
    .victim = victim,
};
