/* The store's life, and its smaller calls. */
#include "base/alloc.h"
#include "base/clock.h"
#include "store/purges.h"
#include "store/recovery.h"
#include "store/store.h"
#include "store/upkeep.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* Enough reads at once to keep flash storage busy. */
    DISK_THREADS = 16
};

static void on_evict(void *owner, struct cache_entry *core)
{
    const struct store_hooks *hooks = &((const struct store *)owner)->hooks;
    if (hooks->evicted)
        hooks->evicted(hooks->context, core);
    entry_tally(owner, (struct store_entry *)core, -1);
    entry_retire(owner, (struct store_entry *)core);
}

static enum recode_answer on_recode(void *owner, struct cache_entry *core, enum recode_depth depth,
                                    struct recode_result *result)
{
    (void)result;
    const struct store *store = owner;
    const struct store_entry *entry = (const struct store_entry *)core;
    assert(store_is_locked(store));
    return store->hooks.recode(store->hooks.context,
                               (struct object_id){core->node.key, entry->serial}, entry->format_id,
                               depth, core->references);
}

static void init_locks(struct store *store)
{
    pthread_mutexattr_t spinning;
    pthread_mutexattr_init(&spinning);
    pthread_mutexattr_settype(&spinning, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(&store->lock, &spinning);
    pthread_mutexattr_destroy(&spinning);
    for (int i = 0; i < RECORD_LOCK_COUNT; i++) {
        pthread_mutex_init(&store->record_locks[i].rewriting, NULL);
        pthread_mutex_init(&store->record_locks[i].checking, NULL);
    }
}

struct store *store_open(const char *path, const struct cache_options *options,
                         uint64_t memory_bytes, const struct store_hooks *hooks,
                         struct buffer *error)
{
    char problem[CACHE_ERROR_SIZE];
    if (!cache_check_options(options, problem)) {
        buffer_append_text(error, problem);
        return NULL;
    }
    struct directory *directory = directory_open(path, error);
    if (!directory)
        return NULL;
    struct store *store = xcalloc(1, sizeof *store);
    store->directory = directory;
    store->folders = directory_folders(directory);
    store->hooks = *hooks;
    store->wanted_capacity = options->capacity;
    store->wanted_memory_bytes = memory_bytes;
    store->memory = memory_tier_create(memory_bytes);
    store->uses = use_queue_create();
    store->removals = removals_create(store->folders);
    store->disk_threads = errands_create("strata-disk", DISK_THREADS);
    store->families =
        families_create(options, &(struct cache_hooks){store, on_evict, on_recode}, true, problem);
    store->cache = families_cache(store->families);
    store->index = index_open(directory, options->capacity, hooks->watcher);
    list_init(&store->incoming_files);
    list_init(&store->purges);
    init_locks(store);
    store_recover(store);
    purges_start(store);
    upkeep_start(store);
    store_lock(store);
    store->lock_figures = (struct lock_figures){0};
    store_unlock(store);
    return store;
}

void store_stop_watcher(struct store *store)
{
    index_stop_watcher(store->index);
}

void store_close(struct store *store)
{
    errands_destroy(store->disk_threads);
    purges_stop(store);
    upkeep_stop(store->upkeep);
    store_lock(store);
    while (!entries_remove_orphans(store))
        continue;
    /* Every spool has been freed, and every total is the sum of its entries. */
    const struct cache_totals totals = *cache_totals(store->cache);
    assert(totals.reserved_bytes == store->overhead_bytes);
    uint64_t charged_bytes = 0;
    for (struct cache_entry *core = NULL; (core = cache_next(store->cache, core));) {
        charged_bytes += core->size;
        entry_tally(store, (struct store_entry *)core, -1);
    }
    for (struct cache_entry *core = cache_next(store->cache, NULL), *next; core; core = next) {
        next = cache_next(store->cache, core);
        entry_free(store, (struct store_entry *)core);
    }
    assert(charged_bytes == totals.stored_bytes && !store->body_bytes &&
           !store->original_body_bytes);
    assert(!store->vary_lists.count && list_is_empty(&store->incoming_files));
    store_unlock(store);
    removals_destroy(store->removals);
    memory_tier_destroy(store->memory);
    free(store->uses);
    buffer_free(&store->orphans);
    families_destroy(store->families);
    table_free(&store->vary_lists);
    pool_free(&store->entry_pool);
    index_close(store->index);
    directory_close(store->directory);
    free(store);
}

void store_resize(struct store *store, uint64_t capacity, uint64_t memory_bytes)
{
    store->wanted_capacity = capacity;
    store->wanted_memory_bytes = memory_bytes;
    upkeep_wake(store->upkeep);
}

struct errands *store_disk_threads(const struct store *store)
{
    return store->disk_threads;
}

void store_set_owner_bytes(struct store *store, uint64_t bytes)
{
    store->owner_bytes = bytes;
}

char *store_path(const struct store *store, const char *name)
{
    return directory_path(store->directory, name);
}

void store_restore_ended(struct store *store, uint64_t url_hash)
{
    store_lock(store);
    for (struct store_entry *entry = entry_first(store, url_hash); entry; entry = entry_next(entry))
        if (entry->copy.entry.restoring)
            cache_restore_failed(store->cache, &entry->copy.entry);
    store_unlock(store);
}

void store_add_html_reference(struct store *store, const char *url)
{
    store_lock(store);
    for (struct store_entry *entry = entry_first(store, hash_text(url)); entry;
         entry = entry_next(entry))
        cache_add_html_references(store->cache, &entry->copy.entry, 1);
    store_unlock(store);
}

void store_remove(struct store *store, struct object_id id)
{
    store_lock(store);
    struct store_entry *entry = entry_find(store, id);
    if (entry)
        entry_discard(store, entry);
    store_unlock(store);
}

void store_each(struct store *store, index_visitor *visit, void *context)
{
    index_each(store->index, "", visit, context);
}

bool store_find_full_size(struct store *store, uint64_t url_hash, struct object_id *id)
{
    store_lock(store);
    *id = (struct object_id){url_hash, 0};
    for (const struct store_entry *entry = entry_first(store, url_hash); entry;
         entry = entry_next(entry))
        if (!entry->selector &&
            (entry->form == FORM_ORIGINAL || (entry->form == FORM_RECODED && !id->serial)))
            id->serial = entry->serial;
    store_unlock(store);
    return id->serial != 0;
}

bool store_find_serial(struct store *store, uint64_t serial, struct object_id *id)
{
    id->serial = serial;
    return index_find_url_hash(store->index, serial, &id->url_hash);
}
