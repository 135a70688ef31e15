#include "store/loading.h"

#include "base/blocking.h"
#include "base/descriptors.h"
#include "base/log.h"
#include "store/object_file.h"
#include "store/store.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>

struct finding finding_of(struct store *store, const struct store_entry *entry)
{
    struct object *object = memory_tier_use(store->memory, entry);
    return (struct finding){.id = {entry->copy.entry.node.key, entry->serial},
                            .object = object ? object_retain(object) : NULL,
                            .length = entry->length,
                            .sound_version = entry->version};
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

/* False with errno set, as by object_file_load(). */
static bool try_to_load(struct store *store, struct finding *finding)
{
    const struct record_lock *record_lock = record_lock_of(store, finding->id);
    const unsigned changes = record_lock->changes;
    struct object *object = object_file_load(store->folders, finding->id.serial, finding->length,
                                             STORE_MEMORY_BODY_BYTES);
    if (object && object->id.url_hash != finding->id.url_hash) {
        object_release(&object);
        errno = EBADMSG;
    }
    if (!object)
        return false;
    finding->object = object_seal(object);
    if (finding->is_cold)
        return true;
    store_lock(store);
    struct store_entry *entry = entry_find(store, finding->id);
    /* A head that a rewrite has overtaken will do for this request, but must not be kept. */
    if (entry && !entry->resident && record_was_still(record_lock, changes))
        memory_tier_keep(store->memory, entry, object);
    store_unlock(store);
    return true;
}

static void load(struct store *store, struct finding *finding)
{
    assert(!store_is_locked(store));
    if (try_to_load(store, finding))
        return;
    finding->lacks_descriptor = descriptors_ran_out(errno);
    finding->is_on_disk = !finding->lacks_descriptor && !blocking_is_allowed();
    if (finding->lacks_descriptor || finding->is_on_disk)
        return;
    /* A record that is being rewritten looks damaged. */
    pthread_mutex_t *rewriting = &record_lock_of(store, finding->id)->rewriting;
    pthread_mutex_lock(rewriting);
    if (!try_to_load(store, finding) && !descriptors_ran_out(errno))
        remove_damaged(store, finding->id,
                       errno == EBADMSG ? "its checksum is wrong" : "its file cannot be opened");
    pthread_mutex_unlock(rewriting);
}

void finding_complete(struct store *store, struct finding *finding)
{
    if (!finding->object)
        load(store, finding);
    struct stat status;
    if (finding->object && !finding->object->body->memory)
        finding->version =
            fstat(finding->object->body->fd, &status) == 0 ? file_version(&status) : 2;
}

struct finding finding_by_id(struct store *store, struct object_id id)
{
    struct finding finding = {0};
    store_lock(store);
    const struct store_entry *entry = entry_find(store, id);
    if (entry)
        finding = finding_of(store, entry);
    store_unlock(store);
    if (entry)
        finding_complete(store, &finding);
    return finding;
}

struct object *store_get_head(struct store *store, struct object_id id)
{
    assert(blocking_is_allowed());
    return finding_by_id(store, id).object;
}

static uint32_t sound_version(struct store *store, struct object_id id)
{
    store_lock(store);
    const struct store_entry *entry = entry_find(store, id);
    const uint32_t version = entry ? entry->version : 0;
    store_unlock(store);
    return version;
}

static void note_sound_version(struct store *store, struct object_id id, uint32_t version)
{
    store_lock(store);
    struct store_entry *entry = entry_find(store, id);
    if (entry) {
        entry->version = version & FILE_VERSION_MASK;
        memory_tier_forget_choices(store->memory, id.url_hash);
    }
    store_unlock(store);
}

struct object *store_get(struct store *store, struct object_id id)
{
    assert(blocking_is_allowed());
    struct finding finding = finding_by_id(store, id);
    if (!finding_is_unchecked(&finding))
        return finding.object;
    pthread_mutex_t *checking = &record_lock_of(store, id)->checking;
    pthread_mutex_lock(checking);
    if (sound_version(store, id) == finding.version ||
        body_matches_checksum(finding.object->body)) {
        note_sound_version(store, id, finding.version);
    } else {
        remove_damaged(store, id, "its body's checksum is wrong");
        object_release(&finding.object);
    }
    pthread_mutex_unlock(checking);
    return finding.object;
}
