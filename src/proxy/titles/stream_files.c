#include "proxy/titles/stream_files.h"

#include "base/hash.h"
#include "codecs/video/manifest.h"
#include "proxy/origin/listings.h"
#include "proxy/routing/query.h"

struct walk {
    const struct playlist *playlist;
    void (*visit)(void *context, const struct stream_file *file);
    void *context;
    struct buffer key;
    struct buffer url;
    struct buffer init;
    uint64_t init_hash;
    size_t number; /* of the rendition that `rendition` is the key of */
    uint64_t rendition;
};

uint64_t stream_files_rendition_of(const char *url)
{
    /* Low-latency players add these as they reload. */
    static char directives[] = "_HLS_*";
    struct buffer key = {0};
    buffer_append_text(&key, url);
    query_remove_ignored(&(struct text_list){.items = (char *[]){directives}, .count = 1}, &key,
                         NULL);
    const uint64_t rendition = hash_text(buffer_text(&key));
    buffer_free(&key);
    return rendition;
}

void stream_files_restore_query(const char *key, const char *query, struct buffer *url)
{
    buffer_append(url, key, strcspn(key, query ? "?#" : "#"));
    if (query)
        buffer_append(url, query, strcspn(query, "#"));
    buffer_append_text(url, key + strcspn(key, "#"));
}

static bool on_reference(void *context, const struct manifest_reference *reference)
{
    struct walk *walk = context;
    const struct playlist *playlist = walk->playlist;
    buffer_truncate(&walk->key, 0);
    if (!listings_key_of(playlist->config, playlist->url, playlist->host, reference->uri,
                         &walk->key))
        return true;
    const char *key = buffer_text(&walk->key);
    const uint64_t url_hash = hash_text(key);
    const bool is_init = reference->kind == REFERENCE_INIT_SEGMENT && !reference->byte_range;
    if (reference->kind == REFERENCE_INIT_SEGMENT) {
        buffer_truncate(&walk->init, 0);
        walk->init_hash = is_init ? url_hash : 0;
    }
    buffer_truncate(&walk->url, 0);
    stream_files_restore_query(key, strchr(reference->uri, '?'),
                               is_init ? &walk->init : &walk->url);
    if (is_init || (reference->kind == REFERENCE_PLAYLIST && !reference->rendition))
        return true;

    const bool has_init = reference->needs_init && walk->init_hash;
    if (reference->kind == REFERENCE_PLAYLIST)
        walk->rendition = stream_files_rendition_of(key);
    else if (reference->rendition != walk->number) /* A live list's first segment changes. */
        walk->rendition = has_init && !reference->is_template ? walk->init_hash : url_hash;
    walk->number = reference->rendition;
    walk->visit(walk->context,
                &(struct stream_file){.reference = reference,
                                      .rendition = walk->rendition,
                                      .url_hash = url_hash,
                                      .url = buffer_text(&walk->url),
                                      .init = has_init ? buffer_text(&walk->init) : NULL});
    return true;
}

void stream_files_each(const struct playlist *playlist,
                       void (*visit)(void *context, const struct stream_file *file), void *context)
{
    struct walk walk = {.playlist = playlist,
                        .visit = visit,
                        .context = context,
                        .rendition = stream_files_rendition_of(playlist->url)};
    manifest_each_reference(playlist->text, on_reference, &walk);
    buffer_free(&walk.key);
    buffer_free(&walk.url);
    buffer_free(&walk.init);
}
