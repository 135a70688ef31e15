#include "proxy/origin/listings.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/clock.h"
#include "base/hash.h"
#include "codecs/video/manifest.h"
#include "proxy/origin/purge.h"
#include "proxy/origin/target.h"
#include "proxy/recoding/playlist_text.h"
#include "proxy/recoding/stream_map.h"
#include "proxy/routing/query.h"

#include <stdlib.h>

enum {
    /* What a playlist said may be forgotten, so one that is still in use is read again. */
    REREAD_MS = 10 * 60 * 1000,
    MOST_QUERY_PARTS = 8,
};

static const char kept_reason[] = "a playlist addresses it by byte range, or it is encrypted or "
                                  "an init segment";

struct reading {
    struct origin_side *side;
    const char *base;
    const char *host;
    struct stream_reading stream;
};

/* A copy that is stored already is marked, or dropped if it has been changed. */
static void protect_stored(struct origin_side *side, const char *url, const char *reason)
{
    struct store *store = side->services->store;
    const uint64_t url_hash = hash_text(url);
    struct object_id id;
    uint64_t changed;
    if (store_changed_serials(store, url_hash, &changed, 1))
        purge_here(side, url);
    else if (store_find_full_size(store, url_hash, &id))
        store_recode_failed(store, id, reason);
}

static void add(struct origin_side *side, const char *url, const char *reason)
{
    memo_add(&side->ranged_files, hash_bytes(url, strcspn(url, "#"), 0));
    protect_stored(side, url, reason);
}

void listings_note_ranged(struct origin_side *side, const char *url)
{
    if (listings_find(side, url, hash_text(url)) != LISTED_TO_KEEP)
        add(side, url, "players ask for it by byte range");
}

bool listings_key_of(const struct config *config, const char *base, const char *host,
                     const char *reference, struct buffer *key)
{
    if (target_related(config, base, host, reference, key))
        return true;
    buffer_truncate(key, 0);
    if (!url_resolve(base, reference, key))
        return false;
    query_remove_ignored(&config->settings.ignore_query, key, NULL);
    return true;
}

static bool note_reference(void *context, const struct manifest_reference *reference)
{
    struct reading *reading = context;
    const struct services *services = reading->side->services;
    const char *reason = manifest_reference_keep_reason(reference);
    struct buffer url = {0};
    if (listings_key_of(services_config(services), reading->base, reading->host, reference->uri,
                        &url)) {
        if (reason)
            add(reading->side, buffer_text(&url), reason);
        else if (reference->kind == REFERENCE_SEGMENT)
            memo_add(&reading->side->whole_segments, hash_text(buffer_text(&url)));
        stream_map_note_reference(services->streams, services->store, &reading->stream,
                                  buffer_text(&url), reference);
    }
    buffer_free(&url);
    return !services->stopping;
}

static void read_playlist(struct origin_side *side, const struct object *object, const char *host)
{
    struct buffer text = {0};
    if (playlist_text(object, &text))
        manifest_each_reference(buffer_span(&text), note_reference,
                                &(struct reading){.side = side, .base = object->url, .host = host});
    buffer_free(&text);
}

struct reading_job {
    struct origin_side *side;
    struct object *playlist;
    char *host; /* or NULL */
};

static void run_job(void *context)
{
    const struct reading_job *job = context;
    if (!job->side->services->stopping)
        read_playlist(job->side, job->playlist, job->host);
}

static void free_job(void *context)
{
    struct reading_job *job = context;
    object_release(&job->playlist);
    free(job->host);
    free(job);
}

static bool read_later(struct origin_side *side, struct object *object, const char *host)
{
    struct reading_job *job = xmalloc(sizeof *job);
    *job = (struct reading_job){side, object_retain(object), host ? xstrdup(host) : NULL};
    return errands_add(side->services->playlist_readers,
                       (struct errand_work){run_job, free_job, job}, MOST_WAITING_PLAYLISTS);
}

static void read_unless_known(struct origin_side *side, struct object *object, const char *host)
{
    const uint64_t key = object->body->checksum ^ object->id.url_hash ^
                         hash_mix((uint64_t)clock_monotonic_ms() / REREAD_MS);
    if (memo_has(&side->read_playlists, key))
        return;
    if (blocking_is_allowed() || playlist_is_quick_to_read(object))
        read_playlist(side, object, host);
    else if (!read_later(side, object, host))
        return;
    memo_add(&side->read_playlists, key);
}

void listings_read(struct origin_side *side, struct object *object, const char *host)
{
    const struct services *services = side->services;
    if (!services->store || object_is_outline(object))
        return;
    if (object_format(object)->kind == MEDIA_PLAYLIST)
        read_unless_known(side, object, host);
    else
        stream_map_note_object(services->streams, services->store, object);
}

/* Players add tokens of their own to the query of a URL that a playlist gives. */
static bool extends_ranged_file(const struct origin_side *side, const char *url)
{
    size_t length = strcspn(url, "?#");
    for (size_t parts = 0; url[length] && parts < MOST_QUERY_PARTS; parts++) {
        if (memo_has(&side->ranged_files, hash_bytes(url, length, 0)))
            return true;
        length += 1 + strcspn(url + length + 1, "&#");
    }
    return false;
}

enum listing listings_find(const struct origin_side *side, const char *url, uint64_t url_hash)
{
    if (memo_has(&side->ranged_files, url_hash) || extends_ranged_file(side, url))
        return LISTED_TO_KEEP;
    return memo_has(&side->whole_segments, url_hash) ? LISTED_WHOLE : NOT_LISTED;
}

void listings_mark(const struct origin_side *side, struct object *object)
{
    if (listings_find(side, object->url, object->id.url_hash) == LISTED_TO_KEEP)
        object->kept_reason = xstrdup(kept_reason);
}
