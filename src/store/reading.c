/* Finding objects, and loading them from their files. */
#include "base/log.h"
#include "http/vary.h"
#include "store/entries.h"
#include "store/object_file.h"
#include "store/store.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

enum {
    /* A file may be replaced between finding its entry and opening it. */
    MOST_ATTEMPTS = 4
};

/* What is taken from an entry under the lock. */
struct finding {
    struct object_id id;
    struct object *object; /* a reference, or NULL until loaded */
    uint32_t sound_version;
    uint32_t version; /* of the file now; 0 if the body is in memory */
};

static struct finding take(struct store *store, struct store_entry *entry)
{
    struct finding finding = {.id = {entry->core.node.key, entry->serial},
                              .sound_version = entry->version};
    if (entry->resident) {
        assert(entry->resident->entry == entry &&
               entry->resident->object->id.serial == entry->serial);
        list_remove(&entry->resident->node);
        list_push_front(&store->residents, &entry->resident->node);
        finding.object = object_retain(entry->resident->object);
    }
    return finding;
}

static void remove_damaged(struct store *store, struct object_id id, const char *problem)
{
    store_lock(store);
    struct store_entry *entry = entry_find(store, id);
    const bool present = entry != NULL;
    if (present)
        entry_discard(store, entry);
    store_unlock(store);
    if (!present)
        return;
    store->damaged_objects++;
    log_warning("stored object %016" PRIx64 " is damaged (%s), and will be fetched again",
                id.serial, problem);
}

static void load(struct store *store, struct finding *finding)
{
    assert(!store_is_locked(store));
    pthread_mutex_t *record_lock = &store->record_locks[finding->id.serial % RECORD_LOCK_COUNT];
    const int fd = directory_open_object(store->directory, finding->id.serial, O_RDONLY);
    if (fd < 0) {
        if (errno != EMFILE && errno != ENFILE && errno != ENOMEM)
            remove_damaged(store, finding->id, "its file cannot be opened");
        return;
    }
    pthread_mutex_lock(record_lock);
    struct stat status = {0};
    fstat(fd, &status);
    struct object *object = object_file_read(fd, (uint64_t)status.st_size, STORE_MEMORY_BODY_BYTES);
    if (object && object->id.url_hash == finding->id.url_hash) {
        object->id = finding->id;
        finding->object = object_seal(object);
        store_lock(store);
        struct store_entry *entry = entry_find(store, finding->id);
        if (entry && !entry->resident)
            entry_set_resident(store, entry, object);
        store_unlock(store);
    } else {
        object_release(&object);
        remove_damaged(store, finding->id, "its checksum is wrong");
    }
    pthread_mutex_unlock(record_lock);
}

static void complete(struct store *store, struct finding *finding)
{
    if (!finding->object)
        load(store, finding);
    struct stat status;
    if (finding->object && !finding->object->body->memory)
        finding->version =
            fstat(finding->object->body->fd, &status) == 0 ? file_version(&status) : 2;
}

static uint32_t unchecked_version(const struct finding *finding)
{
    return finding->version == finding->sound_version ? 0 : finding->version;
}

static struct store_entry *choose(const struct store *store, struct lookup *lookup)
{
    struct store_entry *entry = entry_first(store, lookup->url_hash);
    const struct vary_list *vary = entry ? entry->vary : NULL;
    lookup->url_known = entry != NULL;
    buffer_truncate(lookup->scratch, 0);
    if (vary)
        vary_selection(vary->names, lookup->request, lookup->scratch);
    const uint64_t selector = selector_of(buffer_text(lookup->scratch), lookup->scratch->size);

    struct store_entry *main_copy = NULL;
    for (; entry; entry = entry_next(entry)) {
        assert(entry->vary == vary);
        if (entry->selector != selector)
            continue;
        if (!entry->variant_id) {
            assert(!main_copy);
            main_copy = entry;
        } else if (lookup->wants == WANTS_UNDECIDED) {
            lookup->must_decide = true;
            lookup->format_id = entry->format_id;
            lookup->original_length = entry->original_length;
            return NULL;
        } else if (lookup->wants == WANTS_VARIANT && entry->variant_id == lookup->variant_id) {
            return entry;
        }
    }
    return main_copy;
}

static void count_reference(struct store *store, struct store_entry *entry, struct lookup *lookup)
{
    struct cache_entry *core = &entry->core;
    lookup->wants_restore = cache_hit(store->cache, core, lookup->now_ms);
    /* Saving at each doubling keeps the order of popularity across a restart, at little cost. */
    if ((core->references & (core->references - 1)) == 0)
        index_touch(store->index, entry->serial, core->references, lookup->now_ms);
    const uint64_t plain_size = entry->variant_id
                                    ? directory_blocks_for(store->directory, entry->original_length)
                                    : core->original_size;
    shadow_request(store->shadow, identity_of(core->node.key, entry->selector, 0), plain_size,
                   core->fetch_ms, lookup->now_ms);
}

struct object *store_lookup(struct store *store, struct lookup *lookup)
{
    struct finding finding = {0};
    lookup->wants_restore = lookup->must_decide = false;
    for (int attempt = 0; !finding.object && attempt < MOST_ATTEMPTS; attempt++) {
        store_lock(store);
        struct store_entry *entry = choose(store, lookup);
        if (entry && lookup->counts && !attempt)
            count_reference(store, entry, lookup);
        if (entry)
            finding = take(store, entry);
        store_unlock(store);
        if (!entry)
            break;
        complete(store, &finding);
    }
    /* Hashes find the object, but only the texts prove it. */
    if (finding.object && (strcmp(finding.object->url, lookup->url) != 0 ||
                           strcmp(finding.object->selection, buffer_text(lookup->scratch)) != 0))
        object_release(&finding.object);
    lookup->unchecked = unchecked_version(&finding);
    return finding.object;
}

size_t store_variant_ids(struct store *store, uint64_t url_hash, uint32_t *ids, size_t most)
{
    size_t count = 0;
    store_lock(store);
    for (const struct store_entry *entry = entry_first(store, url_hash); entry && count < most;
         entry = entry_next(entry))
        ids[count++] = entry->variant_id;
    store_unlock(store);
    return count;
}

static struct finding find(struct store *store, struct object_id id)
{
    struct finding finding = {0};
    store_lock(store);
    struct store_entry *entry = entry_find(store, id);
    if (entry)
        finding = take(store, entry);
    store_unlock(store);
    if (entry)
        complete(store, &finding);
    return finding;
}

struct object *store_get_head(struct store *store, struct object_id id)
{
    return find(store, id).object;
}

struct object *store_get(struct store *store, struct object_id id)
{
    struct finding finding = find(store, id);
    if (!finding.object || !unchecked_version(&finding))
        return finding.object;
    struct body_check *check = body_check_start(finding.object->body);
    enum check_result result = CHECK_UNFINISHED;
    while (result == CHECK_UNFINISHED)
        result = body_check_step(check);
    body_check_free(&check);
    store_checked(store, finding.object, finding.version, result == CHECK_SOUND);
    if (result != CHECK_SOUND)
        object_release(&finding.object);
    return finding.object;
}

void store_checked(struct store *store, const struct object *object, uint32_t unchecked, bool sound)
{
    if (!sound) {
        remove_damaged(store, object->id, "its body's checksum is wrong");
        return;
    }
    store_lock(store);
    struct store_entry *entry = entry_find(store, object->id);
    if (entry)
        entry->version = unchecked & FILE_VERSION_MASK;
    store_unlock(store);
}

uint32_t store_references(struct store *store, struct object_id id)
{
    store_lock(store);
    const struct store_entry *entry = entry_find(store, id);
    const uint32_t references = !entry ? 0 : entry->core.references ? entry->core.references : 1;
    store_unlock(store);
    return references;
}

bool store_contains(struct store *store, struct object_id id)
{
    return store_references(store, id) > 0;
}
