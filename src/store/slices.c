#include "store/slices.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/clock.h"
#include "base/hash.h"
#include "store/lock.h"

bool store_put_outline(struct store *store, struct object *head, uint64_t slice_size)
{
    head->representation.is_outline = true;
    head->representation.source = slice_set_name(store->next_serial++, slice_size);
    head->body = body_from_memory(xmalloc(1), 0);
    head->kept_reason = xstrdup("it is stored in slices");
    head->cause.need = NEED_UNKNOWN;
    return store_put(store, head, NULL);
}

static struct object *look_up(struct store *store, struct lookup *lookup)
{
    struct buffer scratch = {0};
    lookup->url_hash = hash_text(lookup->url);
    lookup->scratch = &scratch;
    lookup->now_ms = clock_wall_ms();
    struct object *object = store_lookup(store, lookup);
    lookup->scratch = NULL;
    buffer_free(&scratch);
    return object;
}

struct object *store_peek_original(struct store *store, const char *url,
                                   const struct fields *request)
{
    /* Its file has just been read or written for the same request. */
    const bool before = blocking_allow(true);
    struct object *object = look_up(store, &(struct lookup){.url = url, .request = request});
    blocking_allow(before);
    if (object && object->representation.form != FORM_ORIGINAL)
        object_release(&object);
    return object;
}

void store_touch_outline(struct store *store, const struct object *outline)
{
    const int64_t now_ms = clock_wall_ms();
    store_lock(store);
    struct store_entry *entry = entry_find(store, outline->id);
    if (entry) {
        cache_hit(store->cache, &entry->copy.entry, now_ms);
        entry_save_references(store, entry, now_ms);
    }
    store_unlock(store);
}

struct object *slice_create(const struct object *outline, uint64_t position)
{
    char key[SLICE_KEY_SIZE];
    struct object *slice = object_create(slice_key(slice_set_of(outline), position, key));
    slice->status = 200;
    slice->selection = xstrdup("");
    slice->request_ms = outline->request_ms;
    slice->fetch_ms = outline->fetch_ms;
    slice->freshness = outline->freshness;
    slice->representation.original_length = slice_at(slice_set_of(outline), position).length;
    slice->cause.need = NEED_UNKNOWN;
    return slice;
}

bool store_put_slice(struct store *store, const struct object *outline, struct object *slice,
                     struct spool *spool)
{
    slice->representation.source = slice->body->checksum;
    if (slice->body->size != slice->representation.original_length ||
        !store_contains(store, outline->id)) {
        object_seal(slice);
        return false;
    }
    if (!store_put(store, slice, spool))
        return false;
    /* An outline that went since the check found nothing to remove. */
    if (!store_contains(store, outline->id))
        store_remove(store, slice->id);
    return true;
}

struct object *store_get_slice(struct store *store, const struct object *outline, uint64_t position,
                               bool counts, struct disk_wait *wait)
{
    const bool is_repeated = wait && disk_wait_was_started(wait);
    if (is_repeated && disk_wait_is_busy(wait))
        return NULL;
    const struct slice_set set = slice_set_of(outline);
    char key[SLICE_KEY_SIZE];
    struct lookup lookup = {.url = slice_key(set, position, key),
                            .request = &(struct fields){0},
                            .counts = counts && !is_repeated,
                            .loaded = wait ? wait->loaded : NULL};
    struct object *slice = look_up(store, &lookup);
    if (wait)
        disk_wait_follow(wait, &lookup);
    else if (lookup.on_disk.serial)
        slice = store_get(store, lookup.on_disk);
    if (slice && slice->body->size != slice_at(set, position).length)
        object_release(&slice);
    return slice;
}

uint64_t store_find_slice(struct store *store, const struct object *outline, struct range range,
                          bool stored)
{
    const struct slice_set set = slice_set_of(outline);
    for (uint64_t position = range.first; position < range_end(range);
         position = range_end(slice_at(set, position))) {
        store_lock(store);
        const bool found = entry_of_slice(store, set, position) != NULL;
        store_unlock(store);
        if (found == stored)
            return position;
    }
    return range_end(range);
}

bool store_has_slices(struct store *store, const struct object *outline, struct range range)
{
    return store_find_slice(store, outline, range, false) == range_end(range);
}

uint64_t store_sliced_bytes(struct store *store, struct object_id id)
{
    uint64_t bytes = 0;
    store_lock(store);
    const struct store_entry *entry = entry_find(store, id);
    const struct slice_set set = entry ? entry_slice_set(entry) : (struct slice_set){0};
    store_unlock(store);
    for (struct range slice = {0}; slice_next(set, &slice);) {
        store_lock(store);
        bytes += entry_of_slice(store, set, slice.first) ? slice.length : 0;
        store_unlock(store);
    }
    return bytes;
}
