#include "proxy/origin/fetch_slices.h"

#include "http/framing.h"
#include "http/passing.h"
#include "proxy/origin/slice_joining.h"
#include "proxy/origin/slice_rules.h"
#include "store/slices.h"

/* Restores and prefetches want the whole, and so does a request that passed over a changed copy. */
static bool may_begin_slices(const struct fetch *fetch, const struct object *head)
{
    const bool is_asked =
        fetch->purpose == FETCH_FOR_CLIENT || fetch->purpose == FETCH_REVALIDATION;
    if (!is_asked || !fetch->cacheable || !fetch_is(fetch, "GET") ||
        head->representation.original_length <= fetch->config->settings.slice_size ||
        (fetch->outdated && fetch->outdated->representation.form != FORM_ORIGINAL))
        return false;
    /* An answer to If-Range may leave out the fields that the client is taken to have. */
    if (head->status == 206)
        return !fields_get(&fetch->asked, "If-Range") || fields_get(&head->fields, "Content-Type");
    const enum range_shape shape = range_shape_of(fields_get(&fetch->asked, "Range"));
    if (fields_has_member(&head->fields, "Accept-Ranges", "bytes"))
        return shape == RANGE_NONE || shape == RANGE_EVERYTHING ||
               fields_get(&fetch->asked, "If-Range");
    return fetch->answered_range;
}

/* False unless it is plain which bytes the body has. */
static bool find_span(const struct fetch *fetch, const struct object *head, struct fetch_plan *plan)
{
    uint64_t size;
    const bool has_length = plan->length != LENGTH_UNKNOWN;
    if (head->status == 200) {
        plan->span = (struct range){0, (uint64_t)plan->length};
        return has_length && !fields_get(&head->fields, "Content-Range");
    }
    return head->status == 206 &&
           range_parse_content_range(fields_get(&head->fields, "Content-Range"), &plan->span,
                                     &size) &&
           (has_length ? plan->span.length == (uint64_t)plan->length : fetch->outline != NULL);
}

struct object *fetch_slices_head_of_whole(const struct fetch *fetch, const struct object *head,
                                          struct fetch_plan *plan)
{
    static const char *const of_part[] = {"Content-Range", "Content-MD5", "Content-Digest",
                                          REASON_FIELD, NULL};
    if (!find_span(fetch, head, plan) || !(fetch->outline || may_begin_slices(fetch, head)))
        return NULL;
    struct object *whole = object_copy(head);
    if (head->status == 206)
        fields_remove_each(&whole->fields, of_part);
    whole->status = 200;
    return whole;
}

/* A reference to the stored outline of that version, which gets the new head; or NULL. */
static struct object *renew_outline(const struct fetch *fetch, const struct object *whole)
{
    struct store *store = fetch->services->store;
    struct object *stored = store_peek_original(store, fetch->url, &fetch->fields);
    struct object *outline = NULL;
    if (stored && object_is_outline(stored) && slice_rules_same_version(stored, whole) &&
        strcmp(stored->selection, whole->selection) == 0) {
        outline = object_with_head_of(stored, whole);
        store_refresh(store, outline);
    }
    object_release(&stored);
    return outline;
}

static struct object *store_outline(const struct fetch *fetch, const struct object *whole,
                                    uint64_t slice_size)
{
    const struct services *services = fetch->services;
    struct object *outline = object_copy(whole);
    outline->is_withdrawn = &fetch->must_not_store;
    if (!store_put_outline(services->store, outline, slice_size)) {
        object_release(&outline);
        return NULL;
    }
    if (fetch->outdated && !slice_rules_same_version(fetch->outdated, outline))
        consistency_note_change(services->consistency, fetch->url, false);
    return outline;
}

static bool plan_outline(const struct fetch *fetch, const struct object *whole, uint64_t limit,
                         struct fetch_plan *plan)
{
    const struct services *services = fetch->services;
    struct origin_side *side = fetch->thread->side;
    const uint64_t url_hash = whole->id.url_hash;
    const uint64_t size = slice_rules_size(&fetch->config->settings, whole, plan->span, limit);
    uint64_t changed;
    /* An outline would displace the changed copies, whose original it cannot be shown to be. */
    if (!size || fetch->must_not_store || slice_rules_recall(side, url_hash, SLICES_UNRELIABLE) ||
        store_changed_serials(services->store, url_hash, &changed, 1) ||
        !consistency_keeps_copy(services->consistency, fetch->url))
        return false;
    plan->outline = renew_outline(fetch, whole);
    if (!plan->outline)
        plan->outline = store_outline(fetch, whole, size);
    if (!plan->outline)
        return false;
    memo_remove(&side->unshareable, url_hash);
    plan->shareable = plan->is_cut = true;
    plan->wants_whole = false;
    return true;
}

static void drop_outline(const struct fetch *fetch, bool ignores_ranges)
{
    const struct services *services = fetch->services;
    struct origin_side *side = fetch->thread->side;
    const struct object_id id = fetch->outline->id;
    if (!store_contains(services->store, id))
        return;
    /* A second change so soon is more likely two servers that disagree. */
    const bool repeats = slice_rules_recall(side, id.url_hash, SLICES_CHANGED);
    slice_rules_note(side, id.url_hash,
                     ignores_ranges || repeats ? SLICES_UNRELIABLE : SLICES_CHANGED);
    store_remove(services->store, id);
    if (!ignores_ranges)
        consistency_note_change(services->consistency, fetch->url, false);
}

static bool is_admitted(const struct fetch *fetch, const struct object *outline, struct range slice)
{
    struct store *store = fetch->services->store;
    struct object *head = slice_create(outline, slice.first);
    const bool admitted = !fetch->must_not_store && store_contains(store, outline->id) &&
                          store_admits(store, head, slice.length);
    object_release(&head);
    return admitted;
}

static void plan_part(const struct fetch *fetch, const struct object *whole, bool is_shared,
                      struct fetch_plan *plan)
{
    const unsigned status = plan->head->status;
    plan->shareable = false;
    if (!whole || !slice_rules_same_version(fetch->outline, whole)) {
        /* Any other status may be about this client, or this moment. */
        if (status == 200 || status == 206 || status == 404 || status == 410 || status == 416)
            drop_outline(fetch, false);
        return;
    }
    plan->outline = object_retain(fetch->outline);
    if (status == 200 && !fetch->answered_range && fetch->part.length < plan->span.length) {
        drop_outline(fetch, true);
    } else if (fetch->joinable && range_equals(plan->span, fetch->part)) {
        plan->shareable = is_shared;
        plan->storing = is_shared && is_admitted(fetch, fetch->outline, fetch->part);
    } else {
        plan->is_cut = is_shared;
    }
}

bool fetch_slices_plan(struct fetch *fetch, struct object *whole, bool is_shared, uint64_t limit,
                       struct fetch_plan *plan)
{
    bool planned = true;
    if (fetch->outline)
        plan_part(fetch, whole, is_shared, plan);
    else
        planned = whole && is_shared && plan_outline(fetch, whole, limit, plan);
    if (!planned && fetch->probes)
        slice_rules_note(fetch->thread->side, plan->head->id.url_hash, SLICES_NOT_NEEDED);
    object_release(&whole);
    return planned;
}

static struct object *keep(struct fetch *fetch, uint64_t position, struct body *body,
                           struct spool *spool, bool storing)
{
    struct object *outline = fetch->progress.outline;
    struct object *slice = slice_create(outline, position);
    slice->body = body;
    if (!storing || fetch->must_not_store)
        return object_seal(slice);
    if (store_put_slice(fetch->services->store, outline, slice, spool))
        slice_joining_consider(fetch->thread, outline);
    return slice;
}

struct object *fetch_slices_keep(struct fetch *fetch, struct body *body, bool storing)
{
    return keep(fetch, fetch->part.first, body, fetch->spool, storing);
}

void fetch_slices_stop_cutting(struct fetch *fetch)
{
    spool_free(fetch->cut_slice);
    fetch->cut_slice = NULL;
}

static void finish_cut(struct fetch *fetch, struct range slice)
{
    struct body *body = spool_body(fetch->cut_slice);
    struct object *kept = body ? keep(fetch, slice.first, body, fetch->cut_slice, true) : NULL;
    object_release(&kept);
    fetch_slices_stop_cutting(fetch);
}

void fetch_slices_cut(struct fetch *fetch, struct span bytes)
{
    const struct fetch_progress *progress = &fetch->progress;
    struct store *store = fetch->services->store;
    const uint64_t end = range_end(progress->span);
    uint64_t position = progress->span.first + progress->received - bytes.size;
    while (bytes.size && position < end) {
        const struct range slice = slice_at(slice_set_of(progress->outline), position);
        const uint64_t left = range_end(slice) - position;
        const struct span piece = {bytes.data, bytes.size < left ? bytes.size : left};
        if (position == slice.first && range_end(slice) <= end &&
            !store_has_slices(store, progress->outline, slice) &&
            is_admitted(fetch, progress->outline, slice))
            fetch->cut_slice = spool_start(store);
        if (fetch->cut_slice && !spool_append(fetch->cut_slice, piece))
            fetch_slices_stop_cutting(fetch);
        if (fetch->cut_slice && piece.size == left)
            finish_cut(fetch, slice);
        position += piece.size;
        bytes = (struct span){bytes.data + piece.size, bytes.size - piece.size};
    }
}
