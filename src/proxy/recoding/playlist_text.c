#include "proxy/recoding/playlist_text.h"

#include "base/alloc.h"
#include "codecs/video/manifest.h"
#include "prefetch/coding.h"

#include <stdlib.h>

enum {
    /* Each reference is resolved against the playlist's URL, so the work goes by the product of the
     * two lengths. This allows some 14 KB under a usual URL. */
    MOST_QUICK_WORK = 4 << 20,
    URL_OVERHEAD_BYTES = 256,
};

static bool decode(const struct object *playlist, size_t limit_bytes, struct buffer *text)
{
    /* A filtered one has its original's fields, but no coding. */
    const char *coding = playlist->representation.form == FORM_ORIGINAL
                             ? fields_get(&playlist->fields, "Content-Encoding")
                             : NULL;
    const size_t size = playlist->body->size;
    uint8_t *body = size && size <= limit_bytes ? xmalloc(size) : NULL;
    const bool is_whole = body && body_read_recent(playlist->body, body, size) &&
                          coding_decode(coding, (struct span){body, size}, limit_bytes, text);
    free(body);
    return is_whole;
}

bool playlist_text(const struct object *playlist, struct buffer *text)
{
    return decode(playlist, MANIFEST_MAX_BYTES, text);
}

bool playlist_is_quick_to_read(const struct object *playlist)
{
    const size_t limit_bytes = MOST_QUICK_WORK / (strlen(playlist->url) + URL_OVERHEAD_BYTES);
    if (!fields_get(&playlist->fields, "Content-Encoding"))
        return playlist->body->size <= limit_bytes;
    struct buffer text = {0};
    const bool is_short = decode(playlist, limit_bytes, &text);
    buffer_free(&text);
    return is_short;
}
