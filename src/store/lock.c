#include "store/lock.h"

#include "base/clock.h"

#include <assert.h>

enum {
    /* More gather only while the policy cannot keep up, and must not hold up other work. */
    MOST_USES_PER_HOLD = 256
};

static void count_queued_uses(struct store *store)
{
    struct use use;
    for (size_t i = 0; i < MOST_USES_PER_HOLD && use_queue_take(store->uses, &use); i++) {
        struct store_entry *entry = entry_find(store, use.id);
        if (!entry)
            continue;
        const struct copy_wish wish = {.need = use.need, .own_variant = use.own_variant};
        family_request(store->families, &entry->copy, &wish, use.now_ms);
        entry_save_references(store, entry, use.now_ms);
        memory_tier_use(store->memory, entry);
    }
}

static void begin_hold(struct store *store)
{
    atomic_store_explicit(&store->holder, pthread_self(), memory_order_relaxed);
    store->locked_ns = clock_monotonic_ns();
    store->objects_in_hold = 0;
    count_queued_uses(store);
}

void store_lock(struct store *store)
{
    assert(!store_is_locked(store));
    pthread_mutex_lock(&store->lock);
    begin_hold(store);
}

void store_unlock(struct store *store)
{
    assert(store_is_locked(store));
    if (store->orphans.size)
        entries_remove_orphans(store);
    struct lock_figures *figures = &store->lock_figures;
    const int64_t held_ns = clock_monotonic_ns() - store->locked_ns;
    figures->holds++;
    figures->held_ns += held_ns;
    if (held_ns > figures->longest_ns)
        figures->longest_ns = held_ns;
    if (store->objects_in_hold > figures->most_objects)
        figures->most_objects = store->objects_in_hold;
    atomic_store_explicit(&store->holder, (pthread_t){0}, memory_order_relaxed);
    pthread_mutex_unlock(&store->lock);
}

void store_note_use(struct store *store, const struct use *use)
{
    if (!use_queue_add(store->uses, use) || pthread_mutex_trylock(&store->lock) != 0)
        return;
    begin_hold(store);
    store_unlock(store);
}
