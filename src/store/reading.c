/* Finding objects, and loading them from their files. */
#include "base/log.h"
#include "http/vary.h"
#include "store/object_file.h"
#include "store/slots.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

enum {
    /* A file may be replaced between finding its slot and opening it. */
    MOST_ATTEMPTS = 4
};

/* What is taken from a slot under the lock. */
struct finding {
    struct object_id id;
    struct object *object; /* a reference, or NULL until loaded */
    uint32_t sound_stamp;
    uint32_t stamp; /* of the file now; 0 if the body is in memory */
};

static struct finding take(struct store *store, struct slot *slot)
{
    struct finding finding = {.id = {slot->entry.node.key, slot->serial},
                              .sound_stamp = slot->stamp};
    if (slot->resident) {
        list_remove(&slot->resident->node);
        list_push_front(&store->residents, &slot->resident->node);
        finding.object = object_retain(slot->resident->object);
    }
    return finding;
}

static void remove_damaged(struct store *store, struct object_id id, const char *problem)
{
    store_lock(store);
    struct slot *slot = slot_find(store, id);
    const bool present = slot != NULL;
    if (present)
        slot_discard(store, slot);
    store_unlock(store);
    if (!present)
        return;
    store->damaged_objects++;
    log_warning("stored object %016" PRIx64 " is damaged (%s), and will be fetched again",
                id.serial, problem);
}

static void load(struct store *store, struct finding *finding)
{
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
        struct slot *slot = slot_find(store, finding->id);
        if (slot && !slot->resident)
            slot_set_resident(store, slot, object);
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
        finding->stamp = fstat(finding->object->body->fd, &status) == 0 ? file_stamp(&status) : 2;
}

static uint32_t unchecked_stamp(const struct finding *finding)
{
    return finding->stamp == finding->sound_stamp ? 0 : finding->stamp;
}

static struct slot *choose(const struct store *store, struct lookup *lookup)
{
    struct slot *slot = slot_first(store, lookup->url_hash);
    lookup->url_known = slot != NULL;
    buffer_truncate(lookup->scratch, 0);
    if (slot && slot->vary)
        vary_selection(slot->vary->names, lookup->request, lookup->scratch);
    const uint64_t selector = selector_of(buffer_text(lookup->scratch), lookup->scratch->size);

    struct slot *main_copy = NULL;
    uint32_t wanted = 0;
    for (bool asked = !lookup->variant_for; slot; slot = slot_next(slot)) {
        if (slot->selector != selector)
            continue;
        if (!asked)
            wanted = lookup->variant_for(lookup->context, slot->media_kind, slot->original_length);
        asked = true;
        if (slot->variant_id == wanted)
            return slot;
        if (!slot->variant_id)
            main_copy = slot;
    }
    return main_copy;
}

static void count_reference(struct store *store, struct slot *slot, struct lookup *lookup)
{
    struct cache_entry *entry = &slot->entry;
    lookup->wants_restore = cache_hit(store->cache, entry, lookup->now_ms);
    /* Saving at each doubling keeps the order of popularity across a restart, at little cost. */
    if ((entry->references & (entry->references - 1)) == 0)
        index_touch(store->index, slot->serial, entry->references, lookup->now_ms);
    const uint64_t plain_size = slot->variant_id
                                    ? directory_blocks_for(store->directory, slot->original_length)
                                    : entry->original_size;
    shadow_request(store->shadow, identity_of(entry->node.key, slot->selector, 0), plain_size,
                   entry->fetch_ms, lookup->now_ms);
}

struct object *store_lookup(struct store *store, struct lookup *lookup)
{
    struct finding finding = {0};
    lookup->wants_restore = false;
    for (int attempt = 0; !finding.object && attempt < MOST_ATTEMPTS; attempt++) {
        store_lock(store);
        struct slot *slot = choose(store, lookup);
        if (slot && lookup->counts && !attempt)
            count_reference(store, slot, lookup);
        if (slot)
            finding = take(store, slot);
        store_unlock(store);
        if (!slot)
            break;
        complete(store, &finding);
    }
    /* Hashes find the object, but only the texts prove it. */
    if (finding.object && (strcmp(finding.object->url, lookup->url) != 0 ||
                           strcmp(finding.object->selection, buffer_text(lookup->scratch)) != 0))
        object_release(&finding.object);
    lookup->unchecked = unchecked_stamp(&finding);
    return finding.object;
}

static struct finding find(struct store *store, struct object_id id)
{
    struct finding finding = {0};
    store_lock(store);
    struct slot *slot = slot_find(store, id);
    if (slot)
        finding = take(store, slot);
    store_unlock(store);
    if (slot)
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
    if (!finding.object || !unchecked_stamp(&finding))
        return finding.object;
    struct body_check *check = body_check_start(finding.object->body);
    enum check_result result = CHECK_UNFINISHED;
    while (result == CHECK_UNFINISHED)
        result = body_check_step(check);
    body_check_free(&check);
    store_checked(store, finding.object, finding.stamp, result == CHECK_SOUND);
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
    struct slot *slot = slot_find(store, object->id);
    if (slot)
        slot->stamp = unchecked & STAMP_MASK;
    store_unlock(store);
}

uint32_t store_references(struct store *store, struct object_id id)
{
    store_lock(store);
    const struct slot *slot = slot_find(store, id);
    const uint32_t references = !slot ? 0 : slot->entry.references ? slot->entry.references : 1;
    store_unlock(store);
    return references;
}

bool store_contains(struct store *store, struct object_id id)
{
    return store_references(store, id) > 0;
}
