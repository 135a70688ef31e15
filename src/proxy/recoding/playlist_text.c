#include "proxy/recoding/playlist_text.h"

#include "base/alloc.h"
#include "base/span.h"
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
    struct buffer text = {0};
    /* Each representation may go through the same list again. */
    const bool is_quick =
        decode(playlist, limit_bytes, &text) && !span_from(buffer_span(&text), "SegmentList").size;
    buffer_free(&text);
    return is_quick;
}

bool playlist_may_be_live(const struct object *playlist, double *update_seconds)
{
    struct buffer text = {0};
    *update_seconds = 0;
    bool is_live = !playlist_text(playlist, &text);
    const struct span read = buffer_span(&text);
    if (!is_live && manifest_recognise(read) == MANIFEST_DASH &&
        !playlist_is_quick_to_read(playlist))
        is_live = span_from(read, "dynamic").size != 0;
    else if (!is_live)
        is_live = manifest_is_live(read, update_seconds);
    buffer_free(&text);
    return is_live;
}
