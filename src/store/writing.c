/* Storing objects. Room is reserved before a byte is written, and a file is whole before the one
 * that it replaces is removed. */
#include "base/alloc.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "store/entries.h"
#include "store/object_file.h"
#include "store/store.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    WARNING_INTERVAL_MS = 10000
};

struct spool {
    struct store *store;
    uint64_t serial;
    int fd;
    uint64_t size;
    uint64_t reserved;
    XXH3_state_t *checksum;
    bool finished; /* its file is an entry's now, or is gone */
};

static void note_write_error(struct store *store)
{
    const int cause = errno;
    const int64_t now_ms = clock_wall_ms();
    store->write_errors++;
    if (now_ms - store->last_write_warning_ms < WARNING_INTERVAL_MS)
        return;
    store->last_write_warning_ms = now_ms;
    log_warning("cannot write to the cache directory (%s); objects pass through uncached",
                strerror(cause));
}

bool store_admits(struct store *store, const struct object *head, uint64_t size)
{
    const uint64_t selector = selector_of(head->selection, strlen(head->selection));
    const uint64_t charge =
        size ? directory_blocks_for(store->directory, object_file_size(size, TYPICAL_RECORD_BYTES))
             : 0;
    const struct cache_entry candidate = {
        .node.key = head->id.url_hash,
        .identity = identity_of(head->id.url_hash, selector),
        .size = charge,
        .original_size = charge,
        .server = server_of(head->url),
        .kind = (uint8_t)store->hooks.classify(store->hooks.context, head).kind,
    };
    const int64_t now_ms = head->freshness.response_ms;
    store_lock(store);
    const struct store_entry *entry = entry_first(store, head->id.url_hash);
    while (entry && entry->selector != selector)
        entry = entry_next(entry);
    /* A request that found an older copy has been counted, and that copy was admitted. */
    if (!entry)
        cache_miss(store->cache, candidate.identity, now_ms);
    const bool admitted = charge + store->overhead_bytes < cache_totals(store->cache)->capacity &&
                          (entry || cache_admits(store->cache, &candidate, now_ms));
    store_unlock(store);
    return admitted;
}

static bool open_file(struct store *store, struct spool *spool)
{
    assert(!store_is_locked(store));
    *spool = (struct spool){.store = store, .serial = store->next_serial++};
    spool->fd = directory_open_object(store->directory, spool->serial, O_RDWR | O_CREAT | O_EXCL);
    if (spool->fd < 0)
        note_write_error(store);
    return spool->fd >= 0;
}

static bool reserve(struct spool *spool, uint64_t file_size)
{
    struct store *store = spool->store;
    const uint64_t charge = directory_blocks_for(store->directory, file_size);
    if (charge <= spool->reserved)
        return true;
    store_lock(store);
    const bool reserved = cache_reserve(store->cache, charge - spool->reserved, clock_wall_ms());
    store_unlock(store);
    if (reserved)
        spool->reserved = charge;
    return reserved;
}

static void abandon(struct spool *spool)
{
    if (!spool->finished)
        directory_remove_object(spool->store->directory, spool->serial);
    spool->finished = true;
}

static void close_file(struct spool *spool)
{
    abandon(spool);
    close(spool->fd);
    if (!spool->reserved)
        return;
    store_lock(spool->store);
    cache_unreserve(spool->store->cache, spool->reserved);
    store_unlock(spool->store);
}

struct spool *spool_start(struct store *store)
{
    struct spool *spool = xmalloc(sizeof *spool);
    if (!open_file(store, spool)) {
        free(spool);
        return NULL;
    }
    spool->checksum = XXH3_createState();
    if (XXH3_64bits_reset(spool->checksum) != XXH_OK)
        abort();
    return spool;
}

bool spool_append(struct spool *spool, struct span bytes)
{
    assert(!store_is_locked(spool->store));
    const uint64_t offset = OBJECT_FILE_BODY_OFFSET + spool->size;
    if (!spool->finished && reserve(spool, offset + bytes.size)) {
        if (file_write_at(spool->fd, bytes, offset)) {
            XXH3_64bits_update(spool->checksum, bytes.data, bytes.size);
            spool->size += bytes.size;
            return true;
        }
        note_write_error(spool->store);
    }
    abandon(spool);
    return false;
}

bool spool_read(const struct spool *spool, uint64_t position, void *data, size_t size)
{
    return file_read_at(spool->fd, data, size, OBJECT_FILE_BODY_OFFSET + position);
}

struct body *spool_body(const struct spool *spool)
{
    const int fd = fcntl(spool->fd, F_DUPFD_CLOEXEC, 0);
    return fd < 0 ? NULL
                  : body_from_file(fd, OBJECT_FILE_BODY_OFFSET, spool->size,
                                   XXH3_64bits_digest(spool->checksum));
}

void spool_free(struct spool *spool)
{
    if (!spool)
        return;
    close_file(spool);
    XXH3_freeState(spool->checksum);
    free(spool);
}

static uint32_t version_of(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 ? file_version(&status) : 0;
}

/* What a new file needs to become an entry. */
struct arrival {
    struct object *object;
    struct index_row row;
    uint64_t replaced_serial;
    uint64_t lowest_charge;
    uint32_t version;
    int64_t now_ms;
};

/* Comes before the calls that make room, which may evict the entry at once. */
static void settle(struct store *store, struct store_entry *entry, struct arrival *arrival)
{
    entry->version = arrival->version & FILE_VERSION_MASK;
    if (entry->copy.entry.references)
        arrival->row.numbers[COLUMN_REFERENCES] = entry->copy.entry.references;
    index_put(store->index, &arrival->row);
    /* Most objects are never asked for again, so the memory tier waits for a first hit. */
    entry_set_resident(store, entry, NULL);
}

static bool insert_new(struct store *store, struct arrival *arrival)
{
    struct store_entry *entry = entry_create(store, &arrival->row);
    const struct object *object = arrival->object;
    entry->copy.entry.first_byte_ms = (float)(object->freshness.response_ms - object->request_ms);
    if (!family_add(store->families, &entry->copy, object->cause, arrival->now_ms)) {
        entry_free(store, entry);
        return false;
    }
    entry_tally(store, entry, 1);
    settle(store, entry, arrival);
    return true;
}

static bool insert_original(struct store *store, struct arrival *arrival)
{
    const uint64_t *numbers = arrival->row.numbers;
    const struct object_id replaced = {arrival->object->id.url_hash, arrival->replaced_serial};
    if (arrival->object->replaces_outline && !entry_find(store, replaced))
        return false;
    struct store_entry *same = entry_displace(store, &arrival->row);
    /* Its recode is lost with its file, and only a new entry would start another. */
    if (same && same->copy.entry.recoding && !arrival->object->cause.restores) {
        entry_discard(store, same);
        same = NULL;
    }
    /* The room of a replaced outline's slices is free for its successor. */
    store_remove_orphans(store);
    if (!same)
        return insert_new(store, arrival);
    entry_reassign(store, same, &arrival->row);
    settle(store, same, arrival);
    cache_restored(store->cache, &same->copy.entry, numbers[COLUMN_CHARGE],
                   numbers[COLUMN_RECODABLE], arrival->now_ms);
    return true;
}

static bool finish_recode(struct store *store, struct store_entry *victim, struct arrival *arrival)
{
    const struct object *object = arrival->object;
    const uint64_t charge = arrival->row.numbers[COLUMN_CHARGE];
    if (charge >= victim->copy.entry.size)
        return false;
    store->freed_bytes += victim->length - object->body->size;
    entry_reassign(store, victim, &arrival->row);
    settle(store, victim, arrival);
    const struct recode_result result = {
        .size = charge, .floor_size = arrival->lowest_charge, .ssim = object->representation.ssim};
    family_recode_finished(store->families, &victim->copy, &result, arrival->now_ms);
    return true;
}

static bool insert_changed(struct store *store, struct arrival *arrival)
{
    const struct object *object = arrival->object;
    const bool is_recoded = object->representation.form == FORM_RECODED;
    struct store_entry *source =
        entry_find(store, (struct object_id){object->id.url_hash, arrival->replaced_serial});
    if (is_recoded && source && source->copy.entry.recoding)
        return finish_recode(store, source, arrival);
    /* Whatever took its original's place has a say: after a restore, nobody wants it. */
    if (is_recoded && (!source || source->form != FORM_ORIGINAL))
        return false;
    if (entry_displace(store, &arrival->row) || !insert_new(store, arrival))
        return false;
    store->freed_bytes +=
        is_recoded ? object->representation.original_length - object->body->size : 0;
    return true;
}

static void share_head(struct store *store, const struct object *object);

static bool insert(struct store *store, struct spool *spool, struct object *object,
                   uint64_t replaced_serial, uint64_t file_size)
{
    struct buffer vary = {0};
    struct arrival arrival = {
        .object = object,
        .row = row_of(store, object, file_size, &vary),
        .replaced_serial = replaced_serial,
        .version = object->body->size > STORE_MEMORY_BODY_BYTES / 2 ? version_of(spool->fd) : 0,
        .now_ms = clock_wall_ms()};
    const enum object_form form = object->representation.form;
    if (form == FORM_RECODED) {
        const uint64_t lowest = store->hooks.classify(store->hooks.context, object).lowest_bytes;
        arrival.lowest_charge =
            directory_blocks_for(store->directory, file_size - object->body->size + lowest);
    }
    assert(!spool->finished && spool->reserved >= arrival.row.numbers[COLUMN_CHARGE]);
    store_lock(store);
    cache_unreserve(store->cache, spool->reserved);
    spool->reserved = 0;
    const bool has_relatives = entry_find_relative(store, object) != NULL;
    spool->finished = form == FORM_ORIGINAL ? insert_original(store, &arrival)
                                            : has_relatives && insert_changed(store, &arrival);
    store_unlock(store);
    buffer_free(&vary);
    if (form == FORM_ORIGINAL && has_relatives)
        share_head(store, object);
    return spool->finished;
}

static bool write_and_insert(struct store *store, struct object *object, struct spool *spool)
{
    const struct body *body = object->body;
    const struct span tail = {body->memory, body->memory ? body->size : 0};
    const uint64_t replaced_serial = object->id.serial;
    struct buffer record = {0};
    object_record_write(object, &record);
    const uint64_t file_size = object_file_size(body->size, record.size);
    object->id.serial = spool->serial;
    bool stored = reserve(spool, file_size);
    if (stored && !object_file_finish(spool->fd, body->size, tail, buffer_span(&record))) {
        note_write_error(store);
        stored = false;
    }
    stored = stored && insert(store, spool, object, replaced_serial, file_size);
    buffer_free(&record);
    if (!stored) {
        object->id.serial = 0;
        abandon(spool);
    }
    return stored;
}

bool store_put(struct store *store, struct object *object, struct spool *spool)
{
    assert(!store_is_locked(store));
    assert(spool ? spool->store == store && spool->size == object->body->size
                 : object->body->memory != NULL);
    object_seal(object);
    if (spool)
        return !spool->finished && write_and_insert(store, object, spool);
    struct spool file;
    if (!open_file(store, &file))
        return false;
    const bool stored = write_and_insert(store, object, &file);
    close_file(&file);
    return stored;
}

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
        entry_set_resident(store, entry, object);
        if (row.numbers[COLUMN_CHARGE] != entry->copy.entry.size)
            cache_resize(store->cache, &entry->copy.entry, row.numbers[COLUMN_CHARGE],
                         clock_wall_ms());
    }
    store_unlock(store);
    buffer_free(&vary);
}

static void rewrite_head(struct store *store, struct object *object)
{
    assert(!store_is_locked(store) && object->instance);
    const int fd = directory_open_object(store->directory, object->id.serial, O_RDWR);
    if (fd < 0)
        return;
    struct buffer record = {0};
    object_record_write(object, &record);
    pthread_mutex_t *record_lock = &store->record_locks[object->id.serial % RECORD_LOCK_COUNT];
    pthread_mutex_lock(record_lock);
    const uint32_t old_version = version_of(fd);
    if (object_file_replace_record(fd, object->body->size, buffer_span(&record))) {
        update_entry(store, object, object_file_size(object->body->size, record.size), old_version,
                     version_of(fd));
    } else {
        note_write_error(store);
        store_remove(store, object->id);
    }
    pthread_mutex_unlock(record_lock);
    buffer_free(&record);
    close(fd);
}

/* With every other copy of the same bytes. */
static void share_head(struct store *store, const struct object *object)
{
    const uint64_t selector = selector_of(object->selection, strlen(object->selection));
    struct buffer found = {0};
    store_lock(store);
    for (struct store_entry *entry = entry_first(store, object->id.url_hash); entry;
         entry = entry_next(entry))
        if (entry->selector == selector && entry->source == object->representation.source &&
            entry->serial != object->id.serial)
            buffer_append(&found, &entry->serial, sizeof entry->serial);
    store_unlock(store);

    const uint64_t *serials = (const void *)found.data;
    for (size_t i = 0; i < found.size / sizeof *serials; i++) {
        struct object *old =
            store_get_head(store, (struct object_id){object->id.url_hash, serials[i]});
        if (!old)
            continue;
        struct object *updated = object_with_head_of(old, object);
        rewrite_head(store, updated);
        object_release(&updated);
        object_release(&old);
    }
    buffer_free(&found);
}

void store_refresh(struct store *store, struct object *object)
{
    rewrite_head(store, object);
    share_head(store, object);
}

void store_recode_failed(struct store *store, struct object_id id, const char *reason)
{
    struct object *old = reason ? store_get_head(store, id) : NULL;
    if (old) {
        struct object *updated = object_copy(old);
        free(updated->kept_reason);
        updated->kept_reason = xstrdup(reason);
        rewrite_head(store, object_seal(updated));
        object_release(&updated);
        object_release(&old);
    }
    store_lock(store);
    struct store_entry *entry = entry_find(store, id);
    if (entry && entry->copy.entry.recoding)
        cache_recode_failed(store->cache, &entry->copy.entry, clock_wall_ms());
    store_unlock(store);
}

void store_allow_recoding(struct store *store, struct object_id id)
{
    struct object *object = store_get_head(store, id);
    const bool recodable = object && store->hooks.classify(store->hooks.context, object).recodable;
    object_release(&object);
    store_lock(store);
    struct store_entry *entry = recodable ? entry_find(store, id) : NULL;
    if (entry)
        cache_allow_recoding(store->cache, &entry->copy.entry, clock_wall_ms());
    store_unlock(store);
}
