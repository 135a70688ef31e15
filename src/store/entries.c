#include "store/entries.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "http/url.h"
#include "http/vary.h"
#include "store/object_file.h"

#include <assert.h>
#include <stdlib.h>

enum {
    /* Bounds the walk over one URL's entries, whatever an origin's Vary does. */
    MOST_ENTRIES_PER_URL = 64,
};

/* The slices of a set that follow `last`. */
struct orphans {
    struct slice_set set;
    struct range last;
};

bool entries_remove_orphans(struct store *store)
{
    for (size_t i = 0; store->orphans.size && i < OBJECTS_PER_STEP; i++) {
        const size_t rest = store->orphans.size - sizeof(struct orphans);
        struct orphans *orphans = (void *)(store->orphans.data + rest);
        if (!slice_next(orphans->set, &orphans->last)) {
            buffer_truncate(&store->orphans, rest);
            continue;
        }
        struct store_entry *entry = entry_of_slice(store, orphans->set, orphans->last.first);
        if (entry)
            entry_discard(store, entry);
    }
    return !store->orphans.size;
}

/* The cache core's entry is the first member of the store's. */
struct store_entry *entry_first(const struct store *store, uint64_t url_hash)
{
    assert(store_is_locked(store));
    return (struct store_entry *)cache_find(store->cache, url_hash);
}

struct store_entry *entry_next(const struct store_entry *entry)
{
    return (struct store_entry *)cache_find_next(&entry->copy.entry);
}

struct store_entry *entry_find(const struct store *store, struct object_id id)
{
    struct store_entry *entry = entry_first(store, id.url_hash);
    while (entry && entry->serial != id.serial)
        entry = entry_next(entry);
    return entry;
}

bool entry_is_relative(const struct store_entry *entry, const struct object *object)
{
    return entry->source == object->representation.source &&
           entry->format_id == object->representation.format_id &&
           entry->selector == selector_of(object->selection, strlen(object->selection));
}

struct store_entry *entry_find_relative(const struct store *store, const struct object *object)
{
    struct store_entry *entry = entry_first(store, object->id.url_hash);
    while (entry && !entry_is_relative(entry, object))
        entry = entry_next(entry);
    return entry;
}

struct slice_set entry_slice_set(const struct store_entry *entry)
{
    const bool is_outline = entry->form == FORM_ORIGINAL && !entry->length;
    return (struct slice_set){entry->source, is_outline ? entry->original_length : 0};
}

struct store_entry *entry_of_slice(const struct store *store, struct slice_set set,
                                   uint64_t position)
{
    char key[SLICE_KEY_SIZE];
    return entry_first(store, hash_text(slice_key(set, position, key)));
}

void entry_save_references(struct store *store, const struct store_entry *entry, int64_t now_ms)
{
    const struct cache_entry *core = &entry->copy.entry;
    /* Saving at each doubling keeps the order of popularity across a restart, at little cost. */
    if (core->references & (core->references - 1))
        return;
    for (entry = entry_first(store, core->node.key); entry; entry = entry_next(entry))
        if (entry->copy.entry.identity == core->identity &&
            entry->copy.entry.references == core->references)
            index_touch(store->index, entry->serial, core->references, now_ms);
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

static void describe_file(struct store_entry *entry, const struct index_row *row)
{
    entry->serial = row->numbers[COLUMN_SERIAL];
    entry->form = row->numbers[COLUMN_FORM] & 0x3;
    entry->length = row->numbers[COLUMN_LENGTH];
    entry->version = 0;
    entry->copy.entry.expires_s = (uint32_t)row->numbers[COLUMN_EXPIRES];
    entry->copy.entry.modified_s = (uint32_t)row->numbers[COLUMN_MODIFIED];
}

static enum copy_role role_of(const struct store_entry *entry)
{
    if (!format_may_lose_quality(format_by_id(entry->format_id)) || entry_slice_set(entry).length)
        return COPY_ALONE;
    return entry->form == FORM_ORIGINAL  ? COPY_ORIGINAL
           : entry->form == FORM_RECODED ? COPY_RECODED
                                         : COPY_VARIANT;
}

static void describe_variant(const struct store *store, struct store_entry *entry,
                             const struct index_row *row)
{
    const struct format *format = format_by_type(row->content_type);
    entry->copy.needs_accept = format->reach != REACH_ALL && format->id != entry->format_id;
    entry->copy.made_for = NEED_LARGE;
    entry->copy.entry.original_size = directory_blocks_for(
        store->directory, object_file_size(entry->original_length, TYPICAL_RECORD_BYTES));
}

struct store_entry *entry_create(struct store *store, const struct index_row *row)
{
    assert(store_is_locked(store));
    struct store_entry *entry = pool_take(&store->entry_pool, sizeof *entry);
    describe_file(entry, row);
    entry->selector = row->numbers[COLUMN_SELECTOR];
    entry->source = row->numbers[COLUMN_SOURCE];
    entry->original_length = row->numbers[COLUMN_ORIGINAL_LENGTH];
    entry->copy.variant_id = (uint32_t)row->numbers[COLUMN_VARIANT];
    entry->format_id = row->numbers[COLUMN_FORMAT] & 0x3f;
    entry->vary = share_vary_list(store, row->vary);

    struct cache_entry *core = &entry->copy.entry;
    core->node.key = hash_text(row->url);
    entry->copy.role = role_of(entry) & 0x3;
    core->identity = family_identity(identity_of(core->node.key, entry->selector), entry->copy.role,
                                     entry->copy.variant_id);
    core->size = row->numbers[COLUMN_CHARGE];
    core->original_size = row->numbers[COLUMN_ORIGINAL_CHARGE];
    core->server = server_of(row->url);
    core->fetch_ms = (float)row->numbers[COLUMN_FETCH_MS];
    core->first_byte_ms = core->fetch_ms;
    core->ssim = (float)row->numbers[COLUMN_SSIM_MILLIONTHS] / 1e6F;
    core->kind = (uint8_t)row->numbers[COLUMN_ENTRY_KIND];
    core->recodable = row->numbers[COLUMN_RECODABLE];
    if (entry->form == FORM_VARIANT)
        describe_variant(store, entry, row);
    return entry;
}

static void remove_file_later(struct store *store, struct store_entry *entry)
{
    const struct cache_entry *core = &entry->copy.entry;
    assert(store_is_locked(store) && entry->serial);
    /* First, since closing a file that has been removed frees its blocks, which is slow. */
    memory_tier_keep(store->memory, entry, NULL);
    removals_add(store->removals, (struct object_id){core->node.key, entry->serial}, core->size);
    index_delete(store->index, entry->serial);
    store->objects_in_hold++;
}

void entry_reassign(struct store *store, struct store_entry *entry, const struct index_row *row)
{
    assert(row->numbers[COLUMN_SERIAL] != entry->serial);
    remove_file_later(store, entry);
    entry_tally(store, entry, -1);
    describe_file(entry, row);
    entry_tally(store, entry, 1);
}

/* An original and its recoded copy stand for the same bytes, which count once. */
static uint64_t unrecoded_length(const struct store *store, const struct store_entry *entry)
{
    if (entry->form == FORM_VARIANT || entry_slice_set(entry).length)
        return entry->length;
    for (const struct store_entry *other = entry_first(store, entry->copy.entry.node.key); other;
         other = entry_next(other))
        if (other != entry && other->is_tallied && other->selector == entry->selector &&
            other->form != FORM_VARIANT)
            return 0;
    return entry->original_length;
}

void entry_tally(struct store *store, struct store_entry *entry, int sign)
{
    assert(store_is_locked(store) && entry->is_tallied == (sign < 0));
    entry->is_tallied = sign > 0;
    memory_tier_forget_choices(store->memory, entry->copy.entry.node.key);
    store->body_bytes += (uint64_t)sign * entry->length;
    store->original_body_bytes += (uint64_t)sign * unrecoded_length(store, entry);
    store->recoded_objects += (uint64_t)sign * (entry->form == FORM_RECODED);
}

void entry_free(struct store *store, struct store_entry *entry)
{
    assert(!entry->vary || entry->vary->users);
    memory_tier_keep(store->memory, entry, NULL);
    if (entry->vary && --entry->vary->users == 0) {
        table_remove(&store->vary_lists, &entry->vary->node);
        free(entry->vary);
    }
    pool_give_back(&store->entry_pool, entry);
}

void entry_retire(struct store *store, struct store_entry *entry)
{
    const struct slice_set set = entry_slice_set(entry);
    if (set.length)
        buffer_append(&store->orphans, &(struct orphans){.set = set}, sizeof(struct orphans));
    remove_file_later(store, entry);
    entry_free(store, entry);
}

void entry_discard(struct store *store, struct store_entry *entry)
{
    cache_remove(store->cache, &entry->copy.entry);
    entry_tally(store, entry, -1);
    entry_retire(store, entry);
}

struct store_entry *entry_displace(struct store *store, const struct index_row *row)
{
    struct store_entry *predecessor = NULL;
    struct store_entry *coldest = NULL;
    size_t kept = 0;
    for (struct store_entry *entry = entry_first(store, hash_text(row->url)), *next; entry;
         entry = next) {
        next = entry_next(entry);
        const bool same_requests = entry->selector == row->numbers[COLUMN_SELECTOR];
        if (strcmp(entry->vary ? entry->vary->names : "", row->vary) != 0 ||
            (same_requests && (entry->source != row->numbers[COLUMN_SOURCE] ||
                               entry->format_id != row->numbers[COLUMN_FORMAT]))) {
            entry_discard(store, entry);
        } else if (same_requests && entry->copy.variant_id == row->numbers[COLUMN_VARIANT] &&
                   entry->form == row->numbers[COLUMN_FORM]) {
            assert(!predecessor);
            predecessor = entry;
        } else {
            kept++;
            coldest = !coldest || entry->copy.entry.used_ms < coldest->copy.entry.used_ms ? entry
                                                                                          : coldest;
        }
    }
    if (kept >= MOST_ENTRIES_PER_URL)
        entry_discard(store, coldest);
    return predecessor;
}

uint64_t identity_of(uint64_t url_hash, uint64_t selector)
{
    return url_hash ^ hash_mix(selector);
}

uint32_t server_of(const char *url)
{
    struct url parts;
    return url_parse(url, &parts) ? (uint32_t)hash_bytes(parts.host.text, parts.host.length, 0) : 0;
}

uint32_t file_version(const struct stat *status)
{
    const uint64_t changed = hash_mix((uint64_t)status->st_ctim.tv_sec) +
                             (uint64_t)status->st_ctim.tv_nsec + ((uint64_t)status->st_size << 32);
    return ((uint32_t)hash_mix(changed) & FILE_VERSION_MASK) | 1;
}

uint32_t file_version_of(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 ? file_version(&status) : 0;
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
                [COLUMN_FORMAT] = representation->format_id,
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
