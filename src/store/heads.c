#include "store/heads.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/clock.h"
#include "store/loading.h"
#include "store/object_file.h"
#include "store/store.h"
#include "store/upkeep.h"

#include <assert.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static void update_entry(struct store *store, struct object *object, uint64_t file_size,
                         uint32_t old_version, uint32_t new_version)
{
    struct buffer vary = {0};
    struct index_row row = row_of(store, object, file_size, &vary);
    store_lock(store);
    struct store_entry *entry = entry_find(store, object->id);
    if (entry) {
        if (entry->version == old_version)
            entry->version = new_version & FILE_VERSION_MASK;
        entry->copy.entry.expires_s = (uint32_t)row.numbers[COLUMN_EXPIRES];
        entry->copy.entry.modified_s = (uint32_t)row.numbers[COLUMN_MODIFIED];
        row.numbers[COLUMN_REFERENCES] = entry->copy.entry.references;
        index_put(store->index, &row);
        memory_tier_keep(store->memory, entry, object);
        if (row.numbers[COLUMN_CHARGE] != entry->copy.entry.size)
            cache_resize(store->cache, &entry->copy.entry, row.numbers[COLUMN_CHARGE],
                         clock_wall_ms());
    }
    store_unlock(store);
    buffer_free(&vary);
}

static void rewrite(struct store *store, struct object *object)
{
    assert(!store_is_locked(store) && object->instance);
    /* Writes are the serving threads' own work, so that the next request sees the new head. */
    const bool before = blocking_allow(true);
    const int fd = folders_open_file(store->folders, object->id.serial, O_RDWR);
    blocking_allow(before);
    if (fd < 0) {
        store_remove(store, object->id);
        return;
    }
    struct buffer record = {0};
    object_record_write(object, &record);
    struct record_lock *record_lock = record_lock_of(store, object->id);
    pthread_mutex_lock(&record_lock->rewriting);
    record_lock->changes++;
    const uint32_t old_version = file_version_of(fd);
    if (object_file_replace_record(fd, object->body->size, buffer_span(&record))) {
        update_entry(store, object, object_file_size(object->body->size, record.size), old_version,
                     file_version_of(fd));
    } else {
        store_note_write_error(store);
        store_remove(store, object->id);
    }
    record_lock->changes++;
    pthread_mutex_unlock(&record_lock->rewriting);
    buffer_free(&record);
    close(fd);
}

/* Something to do with a stored object once its head has been read. */
struct change {
    struct store *store;
    struct object_id id;
    void (*make)(const struct change *change, const struct object *old);
    struct object *newer; /* a reference, or NULL */
    char *reason;         /* or NULL */
    bool is_optional;
};

static void free_change(void *context)
{
    struct change *change = context;
    object_release(&change->newer);
    free(change->reason);
    free(change);
}

/* An object that cannot be changed must not stay as it is. */
static void give_up(const struct change *change)
{
    if (!change->is_optional)
        store_remove(change->store, change->id);
}

/* False if this thread may not wait for the head. */
static bool try_change(const struct change *change)
{
    struct finding finding = finding_by_id(change->store, change->id);
    if (finding.object)
        change->make(change, finding.object);
    else if (finding.lacks_descriptor)
        give_up(change);
    object_release(&finding.object);
    return !finding.is_on_disk;
}

static void run_change(void *context)
{
    try_change(context);
}

/* Takes over what `order` owns. */
static void make_change(struct change order)
{
    struct change *change = xmalloc(sizeof *change);
    *change = order;
    if (try_change(change))
        free_change(change);
    else if (!errands_add(order.store->disk_threads,
                          (struct errand_work){run_change, free_change, change}, MOST_DISK_ERRANDS))
        give_up(&order);
}

static void take_head(const struct change *change, const struct object *old)
{
    struct object *updated = object_with_head_of(old, change->newer);
    rewrite(change->store, updated);
    object_release(&updated);
}

void heads_share(struct store *store, struct object *object)
{
    struct buffer found = {0};
    store_lock(store);
    for (struct store_entry *entry = entry_first(store, object->id.url_hash); entry;
         entry = entry_next(entry))
        if (entry_is_relative(entry, object) && entry->serial != object->id.serial)
            buffer_append(&found, &entry->serial, sizeof entry->serial);
    store_unlock(store);

    const uint64_t *serials = (const void *)found.data;
    for (size_t i = 0; i < found.size / sizeof *serials; i++)
        make_change((struct change){.store = store,
                                    .id = {object->id.url_hash, serials[i]},
                                    .make = take_head,
                                    .newer = object_retain(object)});
    buffer_free(&found);
}

void heads_follow_relative(struct store *store, struct object *variant)
{
    store_lock(store);
    const struct store_entry *relative =
        entry_find(store, variant->id) ? NULL : entry_find_relative(store, variant);
    const struct object_id id = {variant->id.url_hash, relative ? relative->serial : 0};
    store_unlock(store);
    struct object *current = id.serial ? finding_by_id(store, id).object : NULL;
    if (current) {
        object_adopt_head(variant, current);
        variant->id = id;
    }
    object_release(&current);
}

void store_refresh(struct store *store, struct object *object)
{
    rewrite(store, object);
    heads_share(store, object);
}

static void end_recode(struct store *store, struct object_id id)
{
    store_lock(store);
    struct store_entry *entry = entry_find(store, id);
    if (entry && entry->copy.entry.recoding)
        cache_recode_failed(store->cache, &entry->copy.entry, clock_wall_ms());
    store_unlock(store);
}

static void take_reason(const struct change *change, const struct object *old)
{
    if (!old->kept_reason) {
        struct object *updated = object_copy(old);
        updated->kept_reason = xstrdup(change->reason);
        rewrite(change->store, object_seal(updated));
        object_release(&updated);
    }
}

void store_recode_failed(struct store *store, struct object_id id, const char *reason)
{
    if (reason)
        make_change((struct change){
            .store = store, .id = id, .make = take_reason, .reason = xstrdup(reason)});
    end_recode(store, id);
}

static void allow_recoding(const struct change *change, const struct object *old)
{
    struct store *store = change->store;
    if (!store->hooks.classify(store->hooks.context, old).recodable)
        return;
    store_lock(store);
    struct store_entry *entry = entry_find(store, change->id);
    if (entry)
        cache_allow_recoding(store->cache, &entry->copy.entry, clock_wall_ms());
    store_unlock(store);
}

void store_allow_recoding(struct store *store, struct object_id id)
{
    make_change(
        (struct change){.store = store, .id = id, .make = allow_recoding, .is_optional = true});
}
