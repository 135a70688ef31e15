/* Filling the cache at a start. The files are the truth: a row with no file is dropped, and a whole
 * file with no row, left by a crash or a lost index, is taken in. */
#include "store/recovery.h"
#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/log.h"
#include "store/object_file.h"

#include <stdlib.h>

struct candidate {
    struct store_entry *entry;
    int64_t used_ms;
    uint32_t references;
};

struct recovery {
    struct store *store;
    uint64_t *serials; /* of the files */
    size_t file_count;
    size_t next_file;
    struct candidate *candidates; /* one for each file; no entry until it is known to be whole */
};

static struct candidate candidate_of(struct store *store, const struct index_row *row)
{
    return (struct candidate){entry_create(store, row), (int64_t)row->numbers[COLUMN_USED_MS],
                              (uint32_t)row->numbers[COLUMN_REFERENCES]};
}

static void match_row(void *context, const struct index_row *row)
{
    struct recovery *recovery = context;
    const uint64_t serial = row->numbers[COLUMN_SERIAL];
    while (recovery->next_file < recovery->file_count &&
           recovery->serials[recovery->next_file] < serial)
        recovery->next_file++;
    if (recovery->next_file < recovery->file_count &&
        recovery->serials[recovery->next_file] == serial)
        recovery->candidates[recovery->next_file] = candidate_of(recovery->store, row);
    else
        index_delete(recovery->store->index, serial);
}

static void forget_rows(struct recovery *recovery)
{
    for (size_t i = 0; i < recovery->file_count; i++) {
        if (recovery->candidates[i].entry)
            entry_free(recovery->store, recovery->candidates[i].entry);
        recovery->candidates[i].entry = NULL;
    }
}

static void announce_row(void *context, const struct index_row *row)
{
    const struct index_watcher *watcher = context;
    if (row->numbers[COLUMN_FORM] == FORM_ORIGINAL)
        watcher->changed(watcher->context, row->url, true);
}

static struct candidate adopt_file(struct store *store, uint64_t serial)
{
    struct stat status;
    struct object *object = object_file_load(store->folders, serial, 0, 0);
    if (!object || fstat(object->body->fd, &status) != 0) {
        object_release(&object);
        folders_remove_file(store->folders, serial);
        return (struct candidate){0};
    }
    struct buffer vary = {0};
    struct index_row row = row_of(store, object_seal(object), (uint64_t)status.st_size, &vary);
    row.numbers[COLUMN_USED_MS] =
        (uint64_t)(status.st_mtim.tv_sec * 1000 + status.st_mtim.tv_nsec / 1000000);
    index_put(store->index, &row);
    const struct candidate candidate = candidate_of(store, &row);
    buffer_free(&vary);
    object_release(&object);
    return candidate;
}

static int compare_use(const void *a, const void *b)
{
    const struct candidate *first = a;
    const struct candidate *second = b;
    if (first->used_ms != second->used_ms)
        return first->used_ms < second->used_ms ? -1 : 1;
    return first->entry->serial < second->entry->serial ? -1 : 1;
}

static bool conflicts(const struct store_entry *a, const struct store_entry *b)
{
    return a->vary != b->vary ||
           (a->selector == b->selector &&
            (a->source != b->source || a->format_id != b->format_id ||
             (a->form == b->form && a->copy.variant_id == b->copy.variant_id)));
}

/* A crash between writing a file and removing the one that it replaced leaves both. */
static void load_candidate(struct store *store, const struct candidate *candidate)
{
    struct store_entry *entry = candidate->entry;
    bool outdated = false;
    for (struct store_entry *other = entry_first(store, entry->copy.entry.node.key), *next; other;
         other = next) {
        next = entry_next(other);
        if (conflicts(entry, other) && other->serial < entry->serial)
            entry_discard(store, other);
        else
            outdated |= conflicts(entry, other);
    }
    if (!outdated &&
        cache_load(store->cache, &entry->copy.entry, candidate->references, candidate->used_ms))
        entry_tally(store, entry, 1);
    else
        entry_retire(store, entry);
}

/* If the cache has been made smaller, the least recently used objects are the ones to go. */
static void load_candidates(struct store *store, struct candidate *candidates, size_t count)
{
    qsort(candidates, count, sizeof *candidates, compare_use);
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += candidates[i].entry->copy.entry.size;
    for (size_t i = 0; i < count; i++) {
        if (total > cache_totals(store->cache)->capacity) {
            total -= candidates[i].entry->copy.entry.size;
            entry_retire(store, candidates[i].entry);
        } else {
            load_candidate(store, &candidates[i]);
        }
    }
}

void store_recover(struct store *store)
{
    struct recovery recovery = {.store = store};
    recovery.serials = folders_list_files(store->folders, &recovery.file_count);
    recovery.candidates = xcalloc(recovery.file_count, sizeof *recovery.candidates);
    /* Starting from the clock keeps serials from repeating, even those of removed objects. */
    const uint64_t by_clock = (uint64_t)clock_wall_ms() << 10;
    const uint64_t highest = recovery.file_count ? recovery.serials[recovery.file_count - 1] : 0;
    store->next_serial = (highest > by_clock ? highest : by_clock) + 1;

    store_lock(store);
    if (!index_load(store->index, match_row, &recovery))
        forget_rows(&recovery);
    if (store->hooks.watcher.changed)
        index_load(store->index, announce_row, &store->hooks.watcher);
    size_t count = 0;
    size_t adopted = 0;
    for (size_t i = 0; i < recovery.file_count; i++) {
        struct candidate candidate = recovery.candidates[i];
        if (!candidate.entry) {
            candidate = adopt_file(store, recovery.serials[i]);
            adopted += candidate.entry != NULL;
        }
        if (candidate.entry)
            recovery.candidates[count++] = candidate;
    }
    load_candidates(store, recovery.candidates, count);
    store_unlock(store);

    if (adopted || count < recovery.file_count)
        log_info("recovered %zu objects that the index lacked, and removed %zu incomplete files",
                 adopted, recovery.file_count - count);
    free(recovery.candidates);
    free(recovery.serials);
}
