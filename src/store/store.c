/* The store's life, its upkeep thread, removal and figures. */
#include "store/store.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/ticker.h"
#include "store/recovery.h"

#include <assert.h>
#include <stdlib.h>

enum {
    UPKEEP_INTERVAL_MS = 100,
    /* For the index and the folders to grow into between two rounds. */
    GROWTH_MARGIN_DIVISOR = 256,
};

static void on_evict(void *owner, struct cache_entry *core)
{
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

static void charge_overhead(struct store *store)
{
    uint64_t bytes = directory_folder_bytes(store->directory) + index_disk_bytes(store->index) +
                     store->owner_bytes;
    store_lock(store);
    bytes += cache_totals(store->cache)->capacity / GROWTH_MARGIN_DIVISOR;
    if (bytes < store->overhead_bytes) {
        cache_unreserve(store->cache, store->overhead_bytes - bytes);
        store->overhead_bytes = bytes;
    } else if (bytes > store->overhead_bytes &&
               cache_reserve(store->cache, bytes - store->overhead_bytes, clock_wall_ms())) {
        store->overhead_bytes = bytes;
    }
    families_set_capacity(store->families, cache_totals(store->cache)->capacity,
                          store->overhead_bytes, clock_wall_ms());
    store_unlock(store);
}

static int64_t do_upkeep(void *context)
{
    struct store *store = context;
    const int64_t now_ms = clock_wall_ms();
    if (now_ms / 1000 != store->ticked_seconds) {
        store->ticked_seconds = now_ms / 1000;
        store_lock(store);
        cache_tick(store->cache, now_ms);
        store_unlock(store);
    }
    index_flush(store->index);
    charge_overhead(store);
    return UPKEEP_INTERVAL_MS;
}

static void init_locks(struct store *store)
{
    pthread_mutexattr_t spinning;
    pthread_mutexattr_init(&spinning);
    pthread_mutexattr_settype(&spinning, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(&store->lock, &spinning);
    pthread_mutexattr_destroy(&spinning);
    for (int i = 0; i < RECORD_LOCK_COUNT; i++)
        pthread_mutex_init(&store->record_locks[i], NULL);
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
    store->hooks = *hooks;
    store->memory_limit = memory_bytes;
    store->families =
        families_create(options, &(struct cache_hooks){store, on_evict, on_recode}, true, problem);
    store->cache = families_cache(store->families);
    store->index = index_open(directory, options->capacity, hooks->watcher);
    list_init(&store->residents);
    init_locks(store);
    store_recover(store);
    charge_overhead(store);
    store->upkeep = ticker_start("strata-store", do_upkeep, store);
    return store;
}

void store_stop_watcher(struct store *store)
{
    index_stop_watcher(store->index);
}

void store_close(struct store *store)
{
    ticker_destroy(store->upkeep);
    store_lock(store);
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
    assert(!store->memory_bytes && list_is_empty(&store->residents) && !store->vary_lists.count);
    store_unlock(store);
    families_destroy(store->families);
    table_free(&store->vary_lists);
    pool_free(&store->entry_pool);
    index_close(store->index);
    directory_close(store->directory);
    free(store);
}

void store_resize(struct store *store, uint64_t capacity, uint64_t memory_bytes)
{
    store_lock(store);
    families_set_capacity(store->families, capacity, store->overhead_bytes, clock_wall_ms());
    store->memory_limit = memory_bytes;
    store_trim_memory(store);
    store_unlock(store);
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

static size_t purge_url(struct store *store, uint64_t url_hash)
{
    size_t count = 0;
    store_lock(store);
    for (struct store_entry *entry; (entry = entry_first(store, url_hash)); count++)
        entry_discard(store, entry);
    store_unlock(store);
    return count;
}

static void collect_url_hash(void *context, const struct index_row *row)
{
    const uint64_t url_hash = hash_text(row->url);
    buffer_append(context, &url_hash, sizeof url_hash);
}

/* The slow way, for when the index cannot be trusted to list every object. */
static void collect_from_files(struct store *store, const char *prefix, struct buffer *url_hashes)
{
    struct buffer found = {0};
    store_lock(store);
    for (const struct cache_entry *core = NULL; (core = cache_next(store->cache, core));) {
        const struct object_id id = {core->node.key, ((const struct store_entry *)core)->serial};
        buffer_append(&found, &id, sizeof id);
    }
    store_unlock(store);
    const struct object_id *ids = (const void *)found.data;
    for (size_t i = 0; i < found.size / sizeof *ids; i++) {
        struct object *object = store_get_head(store, ids[i]);
        if (object && strncmp(object->url, prefix, strlen(prefix)) == 0)
            buffer_append(url_hashes, &ids[i].url_hash, sizeof ids[i].url_hash);
        object_release(&object);
    }
    buffer_free(&found);
}

size_t store_purge(struct store *store, const char *url, bool prefix)
{
    if (!prefix)
        return purge_url(store, hash_text(url));
    struct buffer found = {0};
    index_each(store->index, url, collect_url_hash, &found);
    if (!index_is_complete(store->index))
        collect_from_files(store, url, &found);
    const uint64_t *url_hashes = (const void *)found.data;
    size_t count = 0;
    for (size_t i = 0; i < found.size / sizeof *url_hashes; i++)
        count += purge_url(store, url_hashes[i]);
    buffer_free(&found);
    return count;
}

void store_each(struct store *store, index_visitor *visit, void *context)
{
    index_each(store->index, "", visit, context);
}

bool store_find_main_copy(struct store *store, uint64_t url_hash, struct object_id *id)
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
