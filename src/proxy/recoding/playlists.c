#include "proxy/recoding/playlists.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/video/manifest.h"

static const char kept_reason[] = "a playlist addresses it by byte range, or it is encrypted or "
                                  "depends on an init segment";

static bool read_text(const struct object *playlist, struct buffer *text)
{
    return playlist->body->size <= MANIFEST_MAX_BYTES && body_append(playlist->body, text);
}

bool playlists_filter(const struct object *playlist, const struct variant_options *options,
                      struct buffer *out)
{
    struct buffer text = {0};
    const bool filtered =
        read_text(playlist, &text) && manifest_filter(buffer_span(&text), options, out);
    buffer_free(&text);
    return filtered;
}

struct reading {
    struct proxy *proxy;
    const char *base;
};

/* A copy that is stored already is marked, or dropped if it has been recoded. */
static void protect_stored(struct proxy *proxy, const char *url, const char *reason)
{
    struct object_id id;
    struct object *stored = store_find_main_copy(proxy->store, hash_text(url), &id)
                                ? store_get_head(proxy->store, id)
                                : NULL;
    if (stored && stored->representation.form != FORM_ORIGINAL)
        proxy_purge(proxy, url, false);
    else if (stored && !stored->kept_reason)
        store_recode_failed(proxy->store, id, reason);
    object_release(&stored);
}

static bool note_reference(void *context, const struct manifest_reference *reference)
{
    const struct reading *reading = context;
    const char *reason = manifest_reference_keep_reason(reference);
    struct buffer url = {0};
    if (reason && url_resolve(reading->base, reference->uri, &url)) {
        if (url_same_origin(reading->base, buffer_text(&url)))
            buffer_append_text(&url, reading->base + strcspn(reading->base, "#"));
        memo_add(&reading->proxy->sliced, hash_text(buffer_text(&url)));
        protect_stored(reading->proxy, buffer_text(&url), reason);
    }
    buffer_free(&url);
    return true;
}

void playlists_read(struct proxy *proxy, const struct object *object)
{
    if (object->representation.media_kind != MEDIA_PLAYLIST || !proxy->store)
        return;
    const uint64_t key = object->body->checksum ^ object->id.url_hash;
    struct buffer text = {0};
    if (!memo_has(&proxy->read_playlists, key) && read_text(object, &text)) {
        manifest_each_reference(buffer_span(&text), note_reference,
                                &(struct reading){proxy, object->url});
        memo_add(&proxy->read_playlists, key);
    }
    buffer_free(&text);
}

void playlists_mark_sliced(const struct proxy *proxy, struct object *object)
{
    if (memo_has(&proxy->sliced, object->id.url_hash))
        object->kept_reason = xstrdup(kept_reason);
}
