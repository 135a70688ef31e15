#include "store/renditions.h"

#include "store/lock.h"

/* The step from one rendition to the next, in most ladders. */
static const double FREED_SHARE = 0.5;

void store_free_segment(struct store *store, uint64_t url_hash)
{
    store_lock(store);
    for (struct store_entry *entry; (entry = entry_first(store, url_hash));) {
        store->freed_bytes += entry->length;
        entry_discard(store, entry);
    }
    store_unlock(store);
}

void store_promote_segment(struct store *store, uint64_t url_hash)
{
    store_lock(store);
    for (struct store_entry *entry = entry_first(store, url_hash), *next; entry; entry = next) {
        next = entry_next(entry);
        if (entry->form == FORM_RECODED)
            entry_discard(store, entry);
        else
            cache_adjust(store->cache, &entry->copy.entry, FREED_SHARE);
    }
    store_unlock(store);
}

uint64_t store_held_bytes(struct store *store)
{
    store_lock(store);
    const uint64_t bytes = cache_totals(store->cache)->stored_bytes;
    store_unlock(store);
    return bytes;
}
