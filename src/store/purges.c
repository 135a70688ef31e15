#include "store/purges.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/descriptors.h"
#include "base/ticker.h"
#include "store/loading.h"
#include "store/object_file.h"
#include "store/store.h"

#include <errno.h>
#include <stdlib.h>

enum {
    IDLE_MS = 60000,
    REMOVAL_POLL_MS = 10,
};

enum purge_phase {
    PURGE_RECORDING,
    PURGE_UNSWEPT,
    PURGE_SWEEPING,
    PURGE_REMOVING, /* its objects have left the cache, but their files may be there */
    PURGE_OVER,
};

struct purge {
    struct list node;
    struct store *store;
    uint64_t serial; /* it covers those below */
    size_t length;
    /* Under the store's lock. */
    bool is_recorded;
    enum purge_phase phase;
    size_t count;
    uint64_t removals; /* that had been added when its sweep ended */
    struct loop *loop; /* NULL if nobody waits */
    struct task *wake;
    char prefix[];
};

static struct purge *purge_after(const struct store *store, const struct purge *purge)
{
    struct list *node = purge ? purge->node.next : store->purges.next;
    return node == &store->purges ? NULL : CONTAINER_OF(node, struct purge, node);
}

static bool covers(const struct purge *purge, const char *url)
{
    return strncmp(url, purge->prefix, purge->length) == 0;
}

void purges_apply(struct store *store, const char *url, uint64_t url_hash)
{
    for (struct purge *purge = NULL; (purge = purge_after(store, purge));) {
        if (purge->phase > PURGE_SWEEPING || !covers(purge, url))
            continue;
        for (struct store_entry *entry = entry_first(store, url_hash), *next; entry; entry = next) {
            next = entry_next(entry);
            if (entry->serial < purge->serial) {
                entry_discard(store, entry);
                purge->count++;
            }
        }
    }
}

static void stop_incoming_files(struct store *store, const char *url, bool prefix)
{
    for (struct list *node = store->incoming_files.next; node != &store->incoming_files;
         node = node->next) {
        struct incoming_file *file = CONTAINER_OF(node, struct incoming_file, node);
        if (file->is_purged || strncmp(file->object->url, url, strlen(url) + !prefix) != 0)
            continue;
        file->is_purged = true;
        removals_add(store->removals, file->object->id, file->charge);
    }
}

size_t store_purge(struct store *store, const char *url)
{
    const uint64_t url_hash = hash_text(url);
    size_t count = 0;
    store_lock(store);
    purges_apply(store, url, url_hash);
    for (struct store_entry *entry; (entry = entry_first(store, url_hash)); count++)
        entry_discard(store, entry);
    stop_incoming_files(store, url, false);
    store_unlock(store);
    /* The answer must mean that they are gone, and one URL has few. */
    const bool before = blocking_allow(true);
    removals_finish_url(store->removals, url_hash);
    blocking_allow(before);
    return count;
}

static struct purge *create(struct store *store, uint64_t serial, const char *prefix,
                            enum purge_phase phase)
{
    const size_t length = strlen(prefix);
    struct purge *purge = xcalloc(1, sizeof *purge + length + 1);
    *purge = (struct purge){.store = store, .serial = serial, .length = length, .phase = phase};
    memcpy(purge->prefix, prefix, length + 1);
    return purge;
}

struct purge *store_purge_prefix(struct store *store, const char *prefix, struct loop *loop,
                                 struct task *wake)
{
    /* In one hold, or a copy of what it covers could be stored with a higher serial. */
    store_lock(store);
    struct purge *purge = create(store, store->next_serial++, prefix, PURGE_RECORDING);
    purge->loop = loop;
    purge->wake = wake;
    list_push_back(&store->purges, &purge->node);
    memory_tier_forget_all_choices(store->memory);
    stop_incoming_files(store, prefix, true);
    store_unlock(store);

    const bool is_recorded = directory_record_purge(store->directory, purge->serial, prefix);
    store_lock(store);
    purge->is_recorded = is_recorded;
    purge->phase = PURGE_UNSWEPT;
    store_unlock(store);
    ticker_wake(store->sweeper);
    return loop ? purge : NULL;
}

bool store_purge_result(const struct purge *purge, size_t *count)
{
    store_lock(purge->store);
    /* With no record, as on a full disk, only the files' absence survives a crash. */
    const bool is_sure = purge->phase >= (purge->is_recorded ? PURGE_REMOVING : PURGE_OVER);
    *count = purge->count;
    store_unlock(purge->store);
    return is_sure;
}

void store_purge_leave(struct purge **purge)
{
    struct purge *left = *purge;
    *purge = NULL;
    if (!left)
        return;
    struct store *store = left->store;
    store_lock(store);
    left->loop = NULL;
    if (left->phase == PURGE_OVER)
        free(left);
    store_unlock(store);
}

/* Marks the purges that the next sweep is for, and returns what their prefixes have in common, for
 * the caller to free; NULL if there are none. One that the index finds directly goes alone. */
static char *begin_sweep(struct store *store)
{
    char *common = NULL;
    store_lock(store);
    for (struct purge *purge = NULL; (purge = purge_after(store, purge));) {
        const bool is_direct = index_finds_directly(purge->prefix);
        if (purge->phase != PURGE_UNSWEPT || (common && is_direct))
            continue;
        purge->phase = PURGE_SWEEPING;
        common = common ? common : xstrdup(purge->prefix);
        size_t length = 0;
        while (common[length] && common[length] == purge->prefix[length])
            length++;
        common[length] = '\0';
        if (is_direct)
            break;
    }
    store_unlock(store);
    return common;
}

static void sweep_url(struct store *store, const char *url)
{
    const uint64_t url_hash = hash_text(url);
    store_lock(store);
    purges_apply(store, url, url_hash);
    store_unlock(store);
}

static void sweep_row(void *context, const struct index_row *row)
{
    sweep_url(context, row->url);
}

/* NULL only if the file is gone, damaged or not yet whole. */
static struct object *read_head(struct store *store, uint64_t serial)
{
    const struct record_lock *record_lock = record_lock_of(store, (struct object_id){0, serial});
    for (;;) {
        const unsigned changes = record_lock->changes;
        struct object *object = object_file_load(store->folders, serial, 0, 0);
        /* A record that is being rewritten looks damaged. */
        if (object || (!descriptors_await(errno) && record_was_still(record_lock, changes)))
            return object;
    }
}

/* The slow way, for when the index cannot be trusted to list every object. */
static void sweep_files(struct store *store)
{
    size_t count;
    uint64_t *serials = folders_list_files(store->folders, &count);
    for (size_t i = 0; i < count; i++) {
        struct object *object = read_head(store, serials[i]);
        if (object)
            sweep_url(store, object->url);
        object_release(&object);
    }
    free(serials);
}

static void advance(struct purge *purge, enum purge_phase phase)
{
    purge->phase = phase;
    if (purge->loop)
        loop_post(purge->loop, purge->wake);
}

static void end_sweep(struct store *store)
{
    store_lock(store);
    for (struct purge *purge = NULL; (purge = purge_after(store, purge));) {
        if (purge->phase == PURGE_SWEEPING) {
            purge->removals = removals_totals(store->removals).added;
            advance(purge, PURGE_REMOVING);
        }
    }
    store_unlock(store);
}

/* Ends the oldest purge if its files have gone. */
static bool end_oldest(struct store *store)
{
    store_lock(store);
    struct purge *purge = purge_after(store, NULL);
    const bool ends = purge && purge->phase == PURGE_REMOVING &&
                      removals_totals(store->removals).removed >= purge->removals;
    store_unlock(store);
    if (!ends)
        return false;
    directory_forget_purge(store->directory, purge->serial);
    store_lock(store);
    list_remove(&purge->node);
    advance(purge, PURGE_OVER);
    if (!purge->loop)
        free(purge);
    store_unlock(store);
    return true;
}

/* False if some are left. */
static bool work_on_purges(struct store *store)
{
    char *prefix = begin_sweep(store);
    if (prefix) {
        if (!index_each(store->index, prefix, sweep_row, store))
            sweep_files(store);
        end_sweep(store);
        free(prefix);
        ticker_wake(store->sweeper);
    }
    while (end_oldest(store))
        continue;
    store_lock(store);
    const bool is_done = list_is_empty(&store->purges);
    store_unlock(store);
    return is_done;
}

static int64_t tick(void *context)
{
    return work_on_purges(context) ? IDLE_MS : REMOVAL_POLL_MS;
}

static void take_up(void *context, uint64_t serial, const char *prefix)
{
    struct store *store = context;
    list_push_back(&store->purges, &create(store, serial, prefix, PURGE_UNSWEPT)->node);
    if (store->next_serial <= serial)
        store->next_serial = serial + 1;
}

static void finish_all(struct store *store)
{
    while (!work_on_purges(store))
        removals_finish(store->removals);
}

void purges_start(struct store *store)
{
    directory_each_purge(store->directory, take_up, store);
    finish_all(store);
    store->sweeper = ticker_start("strata-purge", tick, store);
}

void purges_stop(struct store *store)
{
    ticker_stop(store->sweeper);
    finish_all(store);
    ticker_destroy(store->sweeper);
}
