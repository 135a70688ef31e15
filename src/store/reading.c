/* Finding objects. */
#include "store/loading.h"
#include "store/purges.h"
#include "store/store.h"

#include <assert.h>

enum {
    /* A file may be replaced between finding its entry and opening it. */
    MOST_ATTEMPTS = 4
};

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
    const uint64_t selector = lookup_select(lookup, vary ? vary->names : NULL);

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
    purges_apply(store, lookup->url, lookup->url_hash);
    const struct offer offer = find_offer(store, lookup);
    if (!offer.any || lookup->wants == WANTS_BY_SERIAL)
        return offer.asked_for;
    const bool has_family = offer.any->copy.role != COPY_ALONE;
    const bool needs_wish = has_family || offer.any->form == FORM_VARIANT;
    if (lookup->wants == WANTS_UNDECIDED && needs_wish) {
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
    lookup->is_cold = chosen && !chosen->resident && !memory_tier_wants(store->memory, chosen);
    if (counts && (chosen || has_family))
        count_request(store, chosen ? chosen : offer.any, lookup);
    if (chosen && chosen->resident &&
        family_choice_lasts(store->families, &chosen->copy, &lookup->wish))
        memory_tier_note_choice(store->memory, chosen, needs_wish ? &lookup->wish : NULL);
    return chosen;
}

static struct finding find_in_memory(struct store *store, struct lookup *lookup)
{
    struct finding finding = {0};
    if (lookup->wants != WANTS_BY_SERIAL && !lookup->reloads)
        finding.object = memory_tier_find(store->memory, lookup, &finding.sound_version);
    if (!finding.object)
        return finding;
    finding.id = finding.object->id;
    lookup->was_counted |= lookup->counts;
    if (lookup->counts)
        store_note_use(store, &(struct use){finding.id, lookup->now_ms, lookup->wish.need,
                                            lookup->wish.own_variant});
    finding_complete(store, &finding);
    return finding;
}

static struct finding find_in_index(struct store *store, struct lookup *lookup)
{
    struct finding finding = {0};
    for (int attempt = 0; !finding.object && attempt < MOST_ATTEMPTS; attempt++) {
        store_lock(store);
        struct store_entry *entry = choose(store, lookup, lookup->counts && !attempt);
        if (entry)
            finding = finding_of(store, entry);
        store_unlock(store);
        if (!entry)
            break;
        finding.is_cold = lookup->is_cold;
        if (!finding.object && lookup->loaded && lookup->loaded->id.serial == finding.id.serial)
            finding.object = object_retain(lookup->loaded);
        finding_complete(store, &finding);
        if (finding.is_on_disk || finding.lacks_descriptor)
            break;
    }
    return finding;
}

struct object *store_lookup(struct store *store, struct lookup *lookup)
{
    lookup->wants_restore = lookup->must_decide = lookup->is_cold = false;
    struct finding finding = find_in_memory(store, lookup);
    if (!finding.object && !lookup->must_decide)
        finding = find_in_index(store, lookup);
    const bool was_loaded = lookup->loaded && lookup->loaded->id.serial == finding.id.serial;
    const bool must_read = finding.is_on_disk || (finding_is_unchecked(&finding) && !was_loaded);
    lookup->lacks_descriptor = finding.lacks_descriptor;
    lookup->on_disk = must_read ? finding.id : (struct object_id){0};
    /* Hashes find the object, but only the texts prove it. */
    if (finding.object && (must_read || strcmp(finding.object->url, lookup->url) != 0 ||
                           strcmp(finding.object->selection, buffer_text(lookup->scratch)) != 0))
        object_release(&finding.object);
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
