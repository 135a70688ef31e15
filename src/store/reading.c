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
    struct finding finding = {.id = {entry->copy.entry.node.key, entry->serial},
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

/* The request's copies. */
struct offer {
    struct store_entry *any; /* a variant, if there is one */
    struct store_entry *original;
    struct store_entry *asked_for; /* by its serial or its variant id */
};

static struct offer find_offer(const struct store *store, struct lookup *lookup)
{
    struct store_entry *entry = entry_first(store, lookup->url_hash);
    const struct vary_list *vary = entry ? entry->vary : NULL;
    lookup->url_known = entry != NULL;
    buffer_truncate(lookup->scratch, 0);
    if (vary)
        vary_selection(vary->names, lookup->request, lookup->scratch);
    const uint64_t selector = selector_of(buffer_text(lookup->scratch), lookup->scratch->size);

    struct offer offer = {0};
    for (; entry; entry = entry_next(entry)) {
        assert(entry->vary == vary);
        if (entry->selector != selector)
            continue;
        if (!offer.any || entry->form == FORM_VARIANT)
            offer.any = entry;
        if (entry->form == FORM_ORIGINAL) {
            assert(!offer.original);
            offer.original = entry;
        }
        if (lookup->wants == WANTS_BY_SERIAL
                ? entry->serial == lookup->serial
                : entry->form == FORM_VARIANT && entry->copy.variant_id == lookup->wish.own_variant)
            offer.asked_for = entry;
    }
    return offer;
}

static void count_request(struct store *store, struct store_entry *entry, struct lookup *lookup)
{
    const struct request_outcome outcome =
        family_request(store->families, &entry->copy, &lookup->wish, lookup->now_ms);
    lookup->was_counted = true;
    lookup->wants_restore = outcome.restores;
    lookup->plain_missed = outcome.plain_missed;
    if (lookup->reloads)
        family_prefer_original(store->families, &entry->copy);
    entry_save_references(store, entry, lookup->now_ms);
}

static struct store_entry *choose(struct store *store, struct lookup *lookup, bool counts)
{
    const struct offer offer = find_offer(store, lookup);
    if (!offer.any || lookup->wants == WANTS_BY_SERIAL)
        return offer.asked_for;
    const bool has_family = offer.any->copy.role != COPY_ALONE;
    if (lookup->wants == WANTS_UNDECIDED && (has_family || offer.any->form == FORM_VARIANT)) {
        lookup->must_decide = true;
        lookup->format_id = offer.any->format_id;
        lookup->original_length = offer.any->original_length;
        lookup->source = offer.any->source;
        return NULL;
    }
    struct store_entry *chosen =
        has_family
            ? (struct store_entry *)family_choose(store->families, &offer.any->copy, &lookup->wish)
        : offer.asked_for ? offer.asked_for
                          : offer.original;
    if (counts && (chosen || has_family))
        count_request(store, chosen ? chosen : offer.any, lookup);
    return chosen;
}

struct object *store_lookup(struct store *store, struct lookup *lookup)
{
    struct finding finding = {0};
    lookup->wants_restore = lookup->must_decide = false;
    for (int attempt = 0; !finding.object && attempt < MOST_ATTEMPTS; attempt++) {
        store_lock(store);
        struct store_entry *entry = choose(store, lookup, lookup->counts && !attempt);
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

size_t store_changed_serials(struct store *store, uint64_t url_hash, uint64_t *serials, size_t most)
{
    size_t count = 0;
    store_lock(store);
    for (const struct store_entry *entry = entry_first(store, url_hash); entry && count < most;
         entry = entry_next(entry))
        if (entry->form != FORM_ORIGINAL)
            serials[count++] = entry->serial;
    store_unlock(store);
    return count;
}

enum fitting store_fitting(struct store *store, const struct object *source,
                           const struct copy_wish *wish)
{
    store_lock(store);
    const struct store_entry *entry = entry_find_relative(store, source);
    const enum fitting fitting = entry && entry->copy.role != COPY_ALONE
                                     ? family_fitting(store->families, &entry->copy, wish)
                                     : FIT_VARIANT;
    store_unlock(store);
    return fitting;
}

void store_note_fitted(struct store *store, const struct object *source, enum need need)
{
    store_lock(store);
    struct store_entry *entry = entry_find_relative(store, source);
    if (entry && entry->copy.role != COPY_ALONE)
        family_note_fitted(store->families, &entry->copy, need);
    store_unlock(store);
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
    const uint32_t references = !entry                         ? 0
                                : entry->copy.entry.references ? entry->copy.entry.references
                                                               : 1;
    store_unlock(store);
    return references;
}

bool store_contains(struct store *store, struct object_id id)
{
    return store_references(store, id) > 0;
}
