#include "store/slots.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "http/url.h"
#include "http/vary.h"

#include <stdlib.h>

enum {
    /* Bounds the walk over one URL's slots, whatever an origin's Vary does. */
    MOST_SLOTS_PER_URL = 64,
    /* Bounds the descriptors that the memory tier keeps open. */
    MOST_OPEN_FILES = 2048,
};

void store_lock(struct store *store)
{
    pthread_mutex_lock(&store->lock);
}

void store_unlock(struct store *store)
{
    if (!store->doomed_serials.size) {
        pthread_mutex_unlock(&store->lock);
        return;
    }
    struct buffer doomed = store->doomed_serials;
    store->doomed_serials = (struct buffer){0};
    pthread_mutex_unlock(&store->lock);
    const uint64_t *serials = (const void *)doomed.data;
    for (size_t i = 0; i < doomed.size / sizeof *serials; i++)
        directory_remove_object(store->directory, serials[i]);
    buffer_free(&doomed);
}

/* The entry is a slot's first member. */
struct slot *slot_first(const struct store *store, uint64_t url_hash)
{
    return (struct slot *)cache_find(store->cache, url_hash);
}

struct slot *slot_next(const struct slot *slot)
{
    return (struct slot *)cache_find_next(&slot->entry);
}

struct slot *slot_find(const struct store *store, struct object_id id)
{
    struct slot *slot = slot_first(store, id.url_hash);
    while (slot && slot->serial != id.serial)
        slot = slot_next(slot);
    return slot;
}

static struct vary_list *share_vary_list(struct store *store, const char *names)
{
    if (!*names)
        return NULL;
    const uint64_t key = hash_text(names);
    struct vary_list *list = (struct vary_list *)table_find(&store->vary_lists, key);
    while (list && strcmp(list->names, names) != 0)
        list = (struct vary_list *)table_find_next(&list->node);
    if (!list) {
        const size_t size = strlen(names) + 1;
        list = xcalloc(1, sizeof *list + size);
        memcpy(list->names, names, size);
        list->node.key = key;
        table_insert(&store->vary_lists, &list->node);
    }
    list->users++;
    return list;
}

static void describe_file(struct slot *slot, const struct index_row *row)
{
    slot->serial = row->numbers[COLUMN_SERIAL];
    slot->form = row->numbers[COLUMN_FORM] & 0x3;
    slot->length = row->numbers[COLUMN_LENGTH];
    slot->stamp = 0;
    slot->entry.expires_s = (uint32_t)row->numbers[COLUMN_EXPIRES];
    slot->entry.modified_s = (uint32_t)row->numbers[COLUMN_MODIFIED];
}

struct slot *slot_create(struct store *store, const struct index_row *row)
{
    struct slot *slot = pool_take(&store->slot_pool, sizeof *slot);
    describe_file(slot, row);
    slot->selector = row->numbers[COLUMN_SELECTOR];
    slot->source = row->numbers[COLUMN_SOURCE];
    slot->original_length = row->numbers[COLUMN_ORIGINAL_LENGTH];
    slot->variant_id = (uint32_t)row->numbers[COLUMN_VARIANT];
    slot->media_kind = row->numbers[COLUMN_MEDIA_KIND] & 0x3f;
    slot->vary = share_vary_list(store, row->vary);

    struct cache_entry *entry = &slot->entry;
    entry->node.key = hash_text(row->url);
    entry->identity = identity_of(entry->node.key, slot->selector, slot->variant_id);
    entry->size = row->numbers[COLUMN_CHARGE];
    entry->original_size = row->numbers[COLUMN_ORIGINAL_CHARGE];
    entry->server = server_of(row->url);
    entry->fetch_ms = (float)row->numbers[COLUMN_FETCH_MS];
    entry->first_byte_ms = entry->fetch_ms;
    entry->ssim = (float)row->numbers[COLUMN_SSIM_MILLIONTHS] / 1e6F;
    entry->kind = (uint8_t)row->numbers[COLUMN_ENTRY_KIND];
    entry->recodable = row->numbers[COLUMN_RECODABLE];
    return slot;
}

static void doom_file(struct store *store, uint64_t serial)
{
    buffer_append(&store->doomed_serials, &serial, sizeof serial);
    index_delete(store->index, serial);
}

void slot_reassign(struct store *store, struct slot *slot, const struct index_row *row)
{
    doom_file(store, slot->serial);
    slot_tally(store, slot, -1);
    describe_file(slot, row);
    slot_tally(store, slot, 1);
}

void slot_tally(struct store *store, const struct slot *slot, int sign)
{
    store->body_bytes += (uint64_t)sign * slot->length;
    store->original_body_bytes +=
        (uint64_t)sign * (slot->form == FORM_VARIANT ? slot->length : slot->original_length);
}

void slot_free(struct store *store, struct slot *slot)
{
    slot_set_resident(store, slot, NULL);
    if (slot->vary && --slot->vary->users == 0) {
        table_remove(&store->vary_lists, &slot->vary->node);
        free(slot->vary);
    }
    pool_give_back(&store->slot_pool, slot);
}

void slot_retire(struct store *store, struct slot *slot)
{
    doom_file(store, slot->serial);
    slot_free(store, slot);
}

void slot_discard(struct store *store, struct slot *slot)
{
    cache_remove(store->cache, &slot->entry);
    slot_tally(store, slot, -1);
    slot_retire(store, slot);
}

struct slot *slot_displace(struct store *store, const struct index_row *row)
{
    struct slot *predecessor = NULL;
    struct slot *coldest = NULL;
    size_t kept = 0;
    for (struct slot *slot = slot_first(store, hash_text(row->url)), *next; slot; slot = next) {
        next = slot_next(slot);
        const bool same_requests = slot->selector == row->numbers[COLUMN_SELECTOR];
        if (strcmp(slot->vary ? slot->vary->names : "", row->vary) != 0 ||
            (same_requests && slot->source != row->numbers[COLUMN_SOURCE])) {
            slot_discard(store, slot);
        } else if (same_requests && slot->variant_id == row->numbers[COLUMN_VARIANT]) {
            predecessor = slot;
        } else {
            kept++;
            coldest = !coldest || slot->entry.used_ms < coldest->entry.used_ms ? slot : coldest;
        }
    }
    if (kept >= MOST_SLOTS_PER_URL)
        slot_discard(store, coldest);
    return predecessor;
}

static void drop_resident(struct store *store, struct resident *resident)
{
    list_remove(&resident->node);
    store->memory_bytes -= resident->bytes;
    resident->slot->resident = NULL;
    object_release(&resident->object);
    free(resident);
}

void slot_set_resident(struct store *store, struct slot *slot, struct object *object)
{
    if (slot->resident)
        drop_resident(store, slot->resident);
    if (!object || (object->body->memory && object->body->size > STORE_MEMORY_BODY_BYTES))
        return;
    struct resident *resident = xmalloc(sizeof *resident);
    resident->slot = slot;
    resident->object = object_retain(object);
    resident->bytes = sizeof *resident + object_memory_bytes(object) +
                      (object->body->fd >= 0 ? store->memory_limit / MOST_OPEN_FILES : 0);
    slot->resident = resident;
    store->memory_bytes += resident->bytes;
    list_push_front(&store->residents, &resident->node);
    store_trim_memory(store);
}

void store_trim_memory(struct store *store)
{
    for (struct list *node = store->residents.previous;
         store->memory_bytes > store->memory_limit;) {
        struct resident *coldest = CONTAINER_OF(node, struct resident, node);
        node = node->previous;
        drop_resident(store, coldest);
    }
}

uint64_t selector_of(const char *selection, size_t length)
{
    return length ? hash_bytes(selection, length, 0) : 0;
}

uint64_t identity_of(uint64_t url_hash, uint64_t selector, uint32_t variant_id)
{
    return url_hash ^ hash_mix(selector + variant_id);
}

uint32_t server_of(const char *url)
{
    struct url parts;
    return url_parse(url, &parts) ? (uint32_t)hash_bytes(parts.host.text, parts.host.length, 0) : 0;
}

uint32_t file_stamp(const struct stat *status)
{
    const uint64_t changed = hash_mix((uint64_t)status->st_ctim.tv_sec) +
                             (uint64_t)status->st_ctim.tv_nsec + ((uint64_t)status->st_size << 32);
    return ((uint32_t)hash_mix(changed) & STAMP_MASK) | 1;
}

static uint64_t as_entry_time(int64_t seconds)
{
    return seconds < 0 ? 0 : seconds > UINT32_MAX ? UINT32_MAX : (uint64_t)seconds;
}

struct index_row row_of(const struct store *store, const struct object *object, uint64_t file_size,
                        struct buffer *vary)
{
    const struct representation *representation = &object->representation;
    const struct freshness *freshness = &object->freshness;
    const struct object_class class = store->hooks.classify(store->hooks.context, object);
    const uint64_t freed = representation->form == FORM_RECODED
                               ? representation->original_length - object->body->size
                               : 0;
    const int64_t born_ms = freshness->response_ms - freshness->initial_age_ms;
    vary_names(&object->fields, vary);
    return (struct index_row){
        .numbers =
            {
                [COLUMN_SERIAL] = object->id.serial,
                [COLUMN_SELECTOR] = selector_of(object->selection, strlen(object->selection)),
                [COLUMN_SOURCE] = representation->source,
                [COLUMN_LENGTH] = object->body->size,
                [COLUMN_ORIGINAL_LENGTH] = representation->original_length,
                [COLUMN_CHARGE] = directory_blocks_for(store->directory, file_size),
                [COLUMN_ORIGINAL_CHARGE] =
                    directory_blocks_for(store->directory, file_size + freed),
                [COLUMN_VARIANT] = representation->variant_id,
                [COLUMN_FORM] = representation->form,
                [COLUMN_MEDIA_KIND] = representation->media_kind,
                [COLUMN_ENTRY_KIND] = class.kind,
                [COLUMN_LAYERS] = representation->layers,
                [COLUMN_TOTAL_LAYERS] = representation->total_layers,
                [COLUMN_RECODABLE] = class.recodable,
                [COLUMN_SSIM_MILLIONTHS] = (uint64_t)(representation->ssim * 1e6),
                [COLUMN_FETCH_MS] = object->fetch_ms,
                [COLUMN_RESPONSE_MS] = (uint64_t)freshness->response_ms,
                [COLUMN_EXPIRES] = as_entry_time(born_ms / 1000 + freshness->lifetime_seconds),
                [COLUMN_MODIFIED] = as_entry_time(freshness->last_modified_seconds),
                [COLUMN_REFERENCES] = 1,
                [COLUMN_USED_MS] = (uint64_t)clock_wall_ms(),
            },
        .url = object->url,
        .vary = buffer_text(vary),
        .content_type = object_content_type(object) ? object_content_type(object) : "",
        .label = object_label(object),
    };
}
