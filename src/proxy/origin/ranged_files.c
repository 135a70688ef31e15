#include "proxy/origin/ranged_files.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/video/manifest.h"
#include "proxy/origin/purge.h"
#include "proxy/origin/target.h"
#include "proxy/routing/query.h"

static const char kept_reason[] = "a playlist addresses it by byte range, or it is encrypted or "
                                  "depends on an init segment";

struct reading {
    struct origin_side *side;
    const char *base;
    const char *host;
};

/* A copy that is stored already is marked, or dropped if it has been recoded. */
static void protect_stored(struct origin_side *side, const char *url, const char *reason)
{
    struct object_id id;
    struct object *stored = store_find_main_copy(side->services->store, hash_text(url), &id)
                                ? store_get_head(side->services->store, id)
                                : NULL;
    if (stored && stored->representation.form != FORM_ORIGINAL)
        purge_here(side, url, false);
    else if (stored && !stored->kept_reason)
        store_recode_failed(side->services->store, id, reason);
    object_release(&stored);
}

static void add(struct origin_side *side, const char *url, const char *reason)
{
    memo_add(&side->ranged_files, hash_text(url));
    protect_stored(side, url, reason);
}

void ranged_files_add(struct origin_side *side, const char *url)
{
    if (ranged_files_listing(side, hash_text(url)) != LISTED_TO_KEEP)
        add(side, url, "players ask for it by byte range");
}

static bool key_of(const struct reading *reading, const char *reference, struct buffer *key)
{
    if (target_related(services_config(reading->side->services), reading->base, reading->host,
                       reference, key))
        return true;
    buffer_truncate(key, 0);
    if (!url_resolve(reading->base, reference, key))
        return false;
    query_remove_ignored(&services_config(reading->side->services)->settings.ignore_query, key,
                         NULL);
    return true;
}

static bool note_reference(void *context, const struct manifest_reference *reference)
{
    const struct reading *reading = context;
    const char *reason = manifest_reference_keep_reason(reference);
    struct buffer url = {0};
    if (key_of(reading, reference->uri, &url)) {
        if (reason)
            add(reading->side, buffer_text(&url), reason);
        else if (reference->kind == REFERENCE_SEGMENT)
            memo_add(&reading->side->whole_segments, hash_text(buffer_text(&url)));
    }
    buffer_free(&url);
    return true;
}

void ranged_files_read(struct origin_side *side, const struct object *object, const char *host)
{
    if (object_format(object)->kind != MEDIA_PLAYLIST || !side->services->store)
        return;
    const uint64_t key = object->body->checksum ^ object->id.url_hash;
    struct buffer text = {0};
    if (!memo_has(&side->read_playlists, key) && object->body->size <= MANIFEST_MAX_BYTES &&
        body_append(object->body, &text)) {
        manifest_each_reference(buffer_span(&text), note_reference,
                                &(struct reading){side, object->url, host});
        memo_add(&side->read_playlists, key);
    }
    buffer_free(&text);
}

enum listing ranged_files_listing(const struct origin_side *side, uint64_t url_hash)
{
    return memo_has(&side->ranged_files, url_hash)     ? LISTED_TO_KEEP
           : memo_has(&side->whole_segments, url_hash) ? LISTED_WHOLE
                                                       : NOT_LISTED;
}

void ranged_files_mark(const struct origin_side *side, struct object *object)
{
    if (ranged_files_listing(side, object->id.url_hash) == LISTED_TO_KEEP)
        object->kept_reason = xstrdup(kept_reason);
}
