#include "proxy/origin/slice_joining.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/video/container.h"
#include "proxy/origin/listings.h"
#include "proxy/origin/slice_rules.h"
#include "store/slices.h"

#include <stdlib.h>

struct joining {
    struct origin_side *side;
    struct object *outline;
    struct spool *spool;
    struct range slice; /* the last that was copied */
    unsigned format_id;
};

/* What is only called a clip gets no spool, since it is better off in slices. */
static void start_whole(struct joining *joining, struct store *store, struct span start)
{
    const struct object *outline = joining->outline;
    if (start.size > CODEC_SNIFF_BYTES)
        start.size = CODEC_SNIFF_BYTES;
    joining->format_id = format_of_response(outline->content_type, outline->url, start)->id;
    if (container_find(start))
        joining->spool = spool_start(store);
}

static bool copy_slice(struct joining *joining, struct store *store)
{
    struct object *slice =
        store_get_slice(store, joining->outline, joining->slice.first, false, NULL);
    struct buffer bytes = {0};
    bool copied = slice && body_append(slice->body, &bytes);
    if (copied && !joining->spool)
        start_whole(joining, store, buffer_span(&bytes));
    copied = copied && joining->spool && spool_append(joining->spool, buffer_span(&bytes));
    buffer_free(&bytes);
    object_release(&slice);
    return copied;
}

static void store_whole(const struct joining *joining, struct store *store)
{
    /* It may have been revalidated meanwhile. */
    struct object *outline = store_get_head(store, joining->outline->id);
    struct body *body = outline ? spool_body(joining->spool) : NULL;
    if (body) {
        struct object *whole = object_copy(outline);
        body_release(&whole->body);
        whole->body = body;
        free(whole->kept_reason);
        whole->kept_reason = NULL;
        whole->representation.is_outline = false;
        whole->representation.source = body->checksum;
        whole->representation.format_id = joining->format_id;
        whole->cause = (struct copy_cause){.need = NEED_UNKNOWN, .was_counted = true};
        whole->replaces_outline = true;
        listings_mark(joining->side, whole);
        if (store_put(store, whole, joining->spool))
            listings_read(joining->side, whole, NULL);
        object_release(&whole);
    }
    object_release(&outline);
}

static void join(void *context)
{
    struct joining *joining = context;
    const struct services *services = joining->side->services;
    while (slice_next(slice_set_of(joining->outline), &joining->slice))
        if (services->stopping || !copy_slice(joining, services->store))
            return;
    store_whole(joining, services->store);
}

static void dispose(void *context)
{
    struct joining *joining = context;
    spool_free(joining->spool);
    object_release(&joining->outline);
    joining->side->fetches.in_background--;
    free(joining);
}

void slice_joining_consider(struct origin_thread *thread, struct object *outline)
{
    struct origin_side *side = thread->side;
    const struct config *config = services_config(side->services);
    const struct slice_set set = slice_set_of(outline);
    const uint64_t tried = hash_mix(set.name);
    if (set.length > slice_rules_whole_limit(&config->settings) || outline->transform_refusal ||
        !format_is_streamed(object_format(outline)) || memo_has(&side->slice_notes, tried) ||
        !store_has_slices(side->services->store, outline, (struct range){0, set.length}) ||
        config_ruling_for(config, outline->url, &outline->fields).no_recode ||
        listings_find(side, outline->url, outline->id.url_hash) == LISTED_TO_KEEP)
        return;
    memo_add(&side->slice_notes, tried);
    struct joining *joining = xcalloc(1, sizeof *joining);
    joining->side = side;
    joining->outline = object_retain(outline);
    side->fetches.in_background++;
    errands_add(store_disk_threads(side->services->store),
                (struct errand_work){join, dispose, joining}, MOST_DISK_ERRANDS);
}
