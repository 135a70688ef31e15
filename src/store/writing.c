/* Storing objects. Room is reserved before a byte is written, and a file is whole before the one
 * that it replaces is removed. */
#include "base/alloc.h"
#include "base/blocking.h"
#include "base/clock.h"
#include "base/file.h"
#include "base/numbers.h"
#include "store/heads.h"
#include "store/object_file.h"
#include "store/purges.h"
#include "store/store.h"
#include "store/upkeep.h"

#include <assert.h>
#include <fcntl.h>
#include <stdlib.h>
#include <xxhash.h>

struct spool {
    struct store *store;
    uint64_t serial;
    struct body *file; /* shared with readers; its size and checksum are not set */
    uint64_t size;
    uint64_t reserved;
    XXH3_state_t *checksum;
    bool finished; /* its file is an entry's now, or is gone */
    struct incoming_file incoming;
};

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
    purges_apply(store, head->url, head->id.url_hash);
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
    const int fd = folders_open_file(store->folders, spool->serial, O_RDWR | O_CREAT | O_EXCL);
    if (fd < 0)
        store_note_write_error(store);
    else
        spool->file = body_from_file(fd, OBJECT_FILE_BODY_OFFSET, 0, 0);
    return fd >= 0;
}

/* With the lock held. `*excess` is what must be freed before writing, since the files of evicted
 * objects are still there. */
static bool reserve_locked(struct spool *spool, uint64_t file_size, uint64_t *excess)
{
    struct store *store = spool->store;
    const uint64_t charge = directory_blocks_for(store->directory, file_size);
    const uint64_t more = excess_over(charge, spool->reserved);
    if (more && !cache_reserve(store->cache, more, clock_wall_ms()))
        return false;
    spool->reserved += more;
    *excess = store_used_bytes(store) > cache_totals(store->cache)->capacity ? more : 0;
    return true;
}

/* A writer that has outrun the removing thread does its own share, so that the size holds. */
static void free_excess(struct store *store, uint64_t bytes)
{
    const bool before = blocking_allow(true);
    removals_free_bytes(store->removals, bytes);
    blocking_allow(before);
}

static bool reserve(struct spool *spool, uint64_t file_size)
{
    uint64_t excess = 0;
    if (file_size <= spool->reserved)
        return true;
    store_lock(spool->store);
    const bool is_reserved = reserve_locked(spool, file_size, &excess);
    store_unlock(spool->store);
    free_excess(spool->store, excess);
    return is_reserved;
}

static void abandon(struct spool *spool)
{
    if (!spool->finished)
        removals_add(spool->store->removals, (struct object_id){0, spool->serial}, spool->reserved);
    spool->finished = true;
}

static void close_file(struct spool *spool)
{
    abandon(spool);
    body_release(&spool->file);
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
        if (file_write_at(spool->file->fd, bytes, offset)) {
            XXH3_64bits_update(spool->checksum, bytes.data, bytes.size);
            spool->size += bytes.size;
            return true;
        }
        store_note_write_error(spool->store);
    }
    abandon(spool);
    return false;
}

struct body *spool_file(const struct spool *spool)
{
    return spool->file;
}

struct body *spool_body(const struct spool *spool)
{
    const int fd = fcntl(spool->file->fd, F_DUPFD_CLOEXEC, 0);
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

/* What a new file needs to become an entry. */
struct arrival {
    struct object *object;
    struct index_row row;
    uint64_t replaced_serial;
    uint64_t lowest_charge;
    uint32_t version;
    int64_t now_ms;
};

/* Comes before the calls that make room, which may evict the entry at once. Most objects are never
 * asked for again, so the memory tier waits for a first hit. */
static void settle(struct store *store, struct store_entry *entry, struct arrival *arrival)
{
    entry->version = arrival->version & FILE_VERSION_MASK;
    if (entry->copy.entry.references)
        arrival->row.numbers[COLUMN_REFERENCES] = entry->copy.entry.references;
    index_put(store->index, &arrival->row);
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
    struct store_entry *same = entry_displace(store, &arrival->row);
    /* Its recode is lost with its file, and only a new entry would start another. */
    if (same && same->copy.entry.recoding && !arrival->object->cause.restores) {
        entry_discard(store, same);
        same = NULL;
    }
    if (!same) {
        /* The room of a replaced outline's slices is free for its successor. */
        entries_remove_orphans(store);
        return insert_new(store, arrival);
    }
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
    const bool was_asked = is_recoded && source && source->copy.entry.recoding;
    /* Whatever took its original's place has a say: after a restore, nobody wants it. */
    if (is_recoded && !was_asked && (!source || source->form != FORM_ORIGINAL))
        return false;
    const uint64_t freed_bytes = is_recoded ? source->length - object->body->size : 0;
    const bool is_stored =
        was_asked ? finish_recode(store, source, arrival)
                  : !entry_displace(store, &arrival->row) && insert_new(store, arrival);
    if (is_stored)
        store->freed_bytes += freed_bytes;
    return is_stored;
}

/* Whether the outline that the object is to replace, or any of its family, is still stored. */
static bool has_source(const struct store *store, const struct object *object,
                       uint64_t replaced_serial)
{
    if (object->representation.form != FORM_ORIGINAL)
        return entry_find_relative(store, object) != NULL;
    return !object->replaces_outline ||
           entry_find(store, (struct object_id){object->id.url_hash, replaced_serial});
}

static bool insert(struct store *store, struct spool *spool, struct object *object,
                   uint64_t replaced_serial, uint64_t file_size)
{
    struct buffer vary = {0};
    struct arrival arrival = {.object = object,
                              .row = row_of(store, object, file_size, &vary),
                              .replaced_serial = replaced_serial,
                              .version = object->body->size > STORE_MEMORY_BODY_BYTES / 2
                                             ? file_version_of(spool->file->fd)
                                             : 0,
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
    const bool is_purged = spool->incoming.is_purged;
    const bool is_stored = !is_purged && has_source(store, object, replaced_serial) &&
                           (form == FORM_ORIGINAL ? insert_original(store, &arrival)
                                                  : insert_changed(store, &arrival));
    if (!is_stored && !is_purged)
        removals_add(store->removals, object->id, arrival.row.numbers[COLUMN_CHARGE]);
    list_remove(&spool->incoming.node);
    store_unlock(store);
    spool->finished = true;
    buffer_free(&vary);
    if (form == FORM_ORIGINAL && has_relatives && !is_purged)
        heads_share(store, object);
    return is_stored;
}

/* A start takes in any whole file, so one is made whole only if no purge has passed it by, and is
 * listed for those to come. */
static bool announce(struct spool *spool, const struct object *object, uint64_t replaced_serial,
                     uint64_t file_size)
{
    struct store *store = spool->store;
    uint64_t excess = 0;
    store_lock(store);
    purges_apply(store, object->url, object->id.url_hash);
    /* Its head is that very object's. Making room may then evict it, which has_source() allows. */
    const struct object_id source = {object->id.url_hash, replaced_serial};
    const bool stands_alone =
        object->representation.form == FORM_ORIGINAL && !object->replaces_outline;
    const bool is_wanted = (stands_alone || entry_find(store, source)) &&
                           !(object->is_withdrawn && *object->is_withdrawn) &&
                           reserve_locked(spool, file_size, &excess);
    spool->incoming = (struct incoming_file){.object = object, .charge = spool->reserved};
    if (is_wanted)
        list_push_back(&store->incoming_files, &spool->incoming.node);
    store_unlock(store);
    free_excess(store, excess);
    return is_wanted;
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
    bool stored = announce(spool, object, replaced_serial, file_size);
    if (stored && !object_file_finish(spool->file->fd, body->size, tail, buffer_span(&record))) {
        store_note_write_error(store);
        store_lock(store);
        list_remove(&spool->incoming.node);
        store_unlock(store);
        stored = false;
    }
    stored = stored && insert(store, spool, object, replaced_serial, file_size);
    buffer_free(&record);
    object->is_withdrawn = NULL;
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
    if (object->representation.form == FORM_VARIANT)
        heads_follow_relative(store, object);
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
