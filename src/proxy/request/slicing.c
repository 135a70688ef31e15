#include "proxy/request/slicing.h"

#include "base/clock.h"
#include "http/validators.h"
#include "proxy/origin/cookies.h"
#include "proxy/origin/fetch.h"
#include "proxy/origin/fetch_reader.h"
#include "proxy/origin/slice_rules.h"
#include "proxy/request/fetching.h"
#include "store/slices.h"

enum {
    /* Fetches in a row that fail, before an answer that has begun is broken off. */
    MOST_FAILURES = 2,
    /* Bounds the looks in the store for a slice whose fetch may just have ended. */
    MOST_LOOKS = 4,
    /* What is lent counts as read, and so starts the reading ahead. */
    MOST_LENT_BYTES = 256 * 1024,
};

enum readiness {
    READY,
    NOT_YET,
    UNAVAILABLE,
};

static void leave_source(struct request *request)
{
    struct slicing *slicing = &request->slicing;
    if (slicing->reader == &request->fetching.reader) {
        const char *peer = request->fetching.progress.peer;
        fetching_leave(request);
        request->fetching.progress.peer = peer;
    }
    fetch_leave(&slicing->own_reader);
    object_release(&slicing->stored);
    slicing->reader = NULL;
    slicing->has_head = slicing->is_stream = slicing->follows = false;
    slicing->usable.length = 0;
}

void slicing_leave(struct request *request)
{
    if (!request->slicing.outline)
        return;
    leave_source(request);
    object_release(&request->slicing.outline);
    request->slicing = (struct slicing){0};
}

/* Whether a slice that is fetched for this request would be stored. */
static bool may_share(const struct request *request)
{
    const struct object *outline = request->slicing.outline;
    return !request->admission.control.no_store &&
           !cookies_may_matter(request->config, request->fields, outline) &&
           store_contains(request->services->store, outline->id);
}

static struct fetch_order order_for(const struct request *request, struct range part, bool is_slice)
{
    return (struct fetch_order){.method = "GET",
                                .url = request->admission.url,
                                .query = request->admission.query,
                                .fields = request->fields,
                                .client = request_client(request),
                                .cacheable = true,
                                .joinable = is_slice,
                                .outline = request->slicing.outline,
                                .part = part};
}

static void fetch_beside(struct request *request, struct range slice)
{
    struct slicing *slicing = &request->slicing;
    if (store_has_slices(request->services->store, slicing->outline, slice) || !may_share(request))
        return;
    struct fetch_order order = order_for(request, slice, true);
    order.purpose = FETCH_READ_AHEAD;
    if (fetch_start_in_background(request->thread->parts.origin, &order))
        slicing->fetched_ahead = slice;
}

/* The URL may have got another outline of the same bytes, or had its slices joined. */
static void renew_outline(struct request *request)
{
    struct slicing *slicing = &request->slicing;
    struct store *store = request->services->store;
    if (store_contains(store, slicing->outline->id))
        return;
    struct object *current = store_peek_original(store, request->admission.url, request->fields);
    if (current && slice_rules_same_version(current, slicing->outline)) {
        object_release(&slicing->outline);
        slicing->outline = object_retain(current);
    }
    object_release(&current);
}

/* A response with many slices is read for as long as nothing else has them. */
static bool keeps_stream(struct request *request, uint64_t position, struct range slice)
{
    struct slicing *slicing = &request->slicing;
    if (!slicing->is_stream || !slicing->has_head || position < slicing->usable.first ||
        !range_has(slicing->span, position))
        return false;
    const uint64_t arrived = slicing->span.first + fetch_look(slicing->reader).received;
    if (position == slicing->span.first || arrived >= range_end(slice))
        return true;
    const struct fetch_order order = order_for(request, slice, true);
    return arrived >= slice.first &&
           !store_has_slices(request->services->store, slicing->outline, slice) &&
           !(may_share(request) &&
             fetch_table_has(&request->thread->parts.origin->fetches, &order));
}

static void start_fetch(struct request *request, struct range part, bool is_slice,
                        const unsigned *generation)
{
    struct slicing *slicing = &request->slicing;
    const struct fetch_order order = order_for(request, part, is_slice);
    slicing->own_reader.loop = request_loop(request);
    slicing->own_reader.wake = &request->wake;
    slicing->own_reader.disk = &request->disk;
    const enum fetch_role role =
        fetch_start(request->thread->origin, &order, generation, &slicing->own_reader);
    slicing->reader = role == FETCH_TOO_LATE ? NULL : &slicing->own_reader;
    slicing->follows = role == FETCH_FOLLOWS;
    slicing->is_stream = !is_slice;
}

static void find_slice(struct request *request, struct range rest, struct range slice)
{
    struct slicing *slicing = &request->slicing;
    struct store *store = request->services->store;
    /* Storing it has counted as this request's use of it. */
    slicing->is_fetched = range_equals(slice, slicing->fetched_ahead);
    for (int look = 1; !slicing->stored && !slicing->reader; look++) {
        const unsigned generation = fetch_table_generation(&request->thread->parts.origin->fetches,
                                                           request->admission.url_hash);
        slicing->stored = store_get_slice(store, slicing->outline, slice.first,
                                          !slicing->is_fetched, &request->disk);
        if (disk_wait_was_started(&request->disk))
            return;
        if (slicing->stored) {
            slicing->span = slice;
            slicing->may_read_ahead = true;
        } else if (!slicing->was_let_down && may_share(request)) {
            start_fetch(request, slice, true, look < MOST_LOOKS ? &generation : NULL);
        } else {
            const uint64_t stored_from = store_find_slice(store, slicing->outline, rest, true);
            start_fetch(request,
                        stored_from > rest.first ? range_between(rest.first, stored_from) : rest,
                        false, NULL);
        }
    }
    slicing->is_fetched |= slicing->reader != NULL;
}

static void choose_source(struct request *request, struct range rest)
{
    struct slicing *slicing = &request->slicing;
    renew_outline(request);
    slicing->may_read_ahead = false;
    if (!object_is_outline(slicing->outline)) {
        leave_source(request);
        slicing->stored = object_retain(slicing->outline);
        slicing->span = slicing->usable = (struct range){0, slicing->stored->body->size};
        slicing->is_fetched = false;
        return;
    }
    const struct range slice = slice_at(slice_set_of(slicing->outline), rest.first);
    uint64_t end = range_end(slice);
    if (!disk_wait_was_started(&request->disk))
        store_touch_outline(request->services->store, slicing->outline);
    if (keeps_stream(request, rest.first, slice)) {
        if (range_end(slicing->span) < end)
            end = range_end(slicing->span);
        /* The response has only a part of this one, which the next viewer should find too. */
        if (slicing->span.first > slice.first || end < range_end(slice))
            fetch_beside(request, slice);
    } else {
        leave_source(request);
        find_slice(request, rest, slice);
    }
    if (slicing->stored || slicing->reader)
        slicing->usable = range_between(rest.first, end);
}

/* After a failure the request fetches for itself, from the very byte that it needs. */
static void give_up_source(struct request *request)
{
    struct slicing *slicing = &request->slicing;
    slicing->failures += !slicing->follows;
    slicing->was_let_down = true;
    leave_source(request);
}

static bool take_head(struct slicing *slicing, const struct fetch_progress *progress,
                      uint64_t position)
{
    if (!progress->outline || !range_has(progress->span, position) ||
        (slicing->follows && !progress->shareable))
        return false;
    slicing->has_head = true;
    slicing->span = progress->span;
    slicing->may_read_ahead = progress->storing;
    /* An origin that ignores ranges would send all that came before once more for each slice. */
    slicing->is_stream |= range_end(slicing->span) > range_end(slicing->usable);
    if (range_end(slicing->span) < range_end(slicing->usable))
        slicing->usable = range_between(position, range_end(slicing->span));
    return true;
}

static enum readiness prepare(struct request *request, struct range rest, unsigned most_failures)
{
    struct slicing *slicing = &request->slicing;
    while (slicing->failures < most_failures) {
        if (!range_has(slicing->usable, rest.first))
            choose_source(request, rest);
        if (slicing->stored || slicing->has_head)
            return READY;
        if (!slicing->reader)
            return NOT_YET; /* a disk thread is reading the slice */
        const struct fetch_progress progress = fetch_look(slicing->reader);
        if (progress.phase == FETCH_WAITING)
            return NOT_YET;
        if (take_head(slicing, &progress, rest.first))
            return READY;
        give_up_source(request);
    }
    return UNAVAILABLE;
}

static void note_read(struct request *request, struct range rest, uint64_t count)
{
    struct slicing *slicing = &request->slicing;
    struct transaction *record = &request->record;
    const uint64_t end = range_end(slicing->usable);
    slicing->usable = range_between(rest.first + count, end);
    slicing->failures = 0;
    slicing->was_let_down = false;
    record->original_bytes = record->delivered_bytes += count;
    if (slicing->is_fetched)
        record->outcome = OUTCOME_MISS;
    else
        record->stored_bytes += count;
    if (slicing->may_read_ahead && slicing->usable.length <= slicing->span.length / 2 &&
        end < range_end(rest)) {
        slicing->may_read_ahead = false;
        fetch_beside(request, slice_at(slice_set_of(slicing->outline), end));
    }
}

ptrdiff_t slicing_read(struct request *request, struct range rest, void *bytes, size_t size)
{
    struct slicing *slicing = &request->slicing;
    enum readiness readiness;
    while ((readiness = prepare(request, rest, MOST_FAILURES)) == READY) {
        const uint64_t offset = rest.first - slicing->span.first;
        const uint64_t usable = range_end(slicing->usable) - rest.first;
        const size_t most = size < usable ? size : usable;
        const ptrdiff_t count =
            slicing->stored
                ? disk_wait_read_body(&request->disk, slicing->stored->body, offset, bytes, most)
                : fetch_read(slicing->reader, offset, bytes, most);
        if (count > 0)
            note_read(request, rest, (uint64_t)count);
        if (count > 0 || count == READ_WAIT)
            return count;
        give_up_source(request);
    }
    return readiness == NOT_YET ? READ_WAIT : READ_BROKEN;
}

struct file_piece slicing_lend(struct request *request, struct range rest)
{
    struct slicing *slicing = &request->slicing;
    if (prepare(request, rest, MOST_FAILURES) != READY || !slicing->stored ||
        slicing->stored->body->memory)
        return (struct file_piece){0};
    struct body *body = slicing->stored->body;
    if (!body_is_at_hand(body, 0, body->size, clock_wall_ms()))
        return (struct file_piece){0};
    const uint64_t usable = range_end(slicing->usable) - rest.first;
    const uint64_t wanted = rest.length < usable ? rest.length : usable;
    const struct file_piece piece = {.fd = body->fd,
                                     .offset = body->offset + rest.first - slicing->span.first,
                                     .size = wanted < MOST_LENT_BYTES ? wanted : MOST_LENT_BYTES};
    note_read(request, rest, piece.size);
    return piece;
}

/* The bytes that the answer will have; none if it has no body. */
static void find_wanted(struct request *request, struct ranges *wanted)
{
    const struct object *outline = request->object;
    const struct decision *decision = request_decision(request, outline);
    const uint64_t length = object_length(outline);
    wanted->count = 0;
    if (!request->admission.is_get || decision->redirect.kind != NAMES_NOTHING ||
        validators_not_modified(request->fields, outline->etag, &outline->freshness))
        return;
    if (!decision->honours_range ||
        !validators_range_applies(request->fields, outline->etag, &outline->freshness) ||
        range_select(request->demands.range, length, wanted) == RANGE_IGNORED) {
        wanted->count = 1;
        wanted->parts[0] = (struct range){0, length};
    }
}

/* The origin then has the word: on a file that has changed, or on a link that has expired. */
static enum step forward_as_it_is(struct request *request)
{
    struct fetching *fetching = &request->fetching;
    slicing_leave(request);
    fetching_leave(request);
    object_release(&request->object);
    object_release(&fetching->outdated);
    fetching->validates = false;
    fetching->alone = true;
    fetching->reason = FORWARD_PARTIAL;
    request->record.outcome = OUTCOME_DENIED; /* as before any step had judged it */
    return STEP_FETCH;
}

enum step slicing_await(struct request *request)
{
    struct slicing *slicing = &request->slicing;
    struct fetching *fetching = &request->fetching;
    const bool is_first = !slicing->outline;
    if (is_first)
        slicing->outline = object_retain(request->object);
    if (fetching->progress.outline) {
        slicing->reader = &fetching->reader;
        slicing->span = fetching->progress.span;
        slicing->has_head = slicing->is_stream = slicing->is_fetched = true;
        return STEP_DELIVER;
    }
    struct ranges wanted;
    find_wanted(request, &wanted);
    for (size_t i = 0; is_first && i < wanted.count && !slicing->is_partial; i++)
        slicing->is_partial =
            !store_has_slices(request->services->store, request->object, wanted.parts[i]);
    const bool may_fetch = !request->admission.control.only_if_cached &&
                           !body_memory_is_spent(&request->services->body_memory);
    if (is_first && slicing->is_partial && !may_fetch)
        return forward_as_it_is(request);
    const enum readiness readiness = wanted.count ? prepare(request, wanted.parts[0], 1) : READY;
    if (readiness == UNAVAILABLE)
        return forward_as_it_is(request);
    return readiness == READY ? STEP_DELIVER : STEP_WAIT;
}
