#include "proxy/recoding/playlist_text.h"

#include "base/alloc.h"
#include "codecs/video/manifest.h"
#include "prefetch/coding.h"

#include <stdlib.h>

bool playlist_text(const struct object *playlist, struct buffer *text)
{
    /* A filtered one has its original's fields, but no coding. */
    const char *coding = playlist->representation.form == FORM_ORIGINAL
                             ? fields_get(&playlist->fields, "Content-Encoding")
                             : NULL;
    const size_t size = playlist->body->size;
    uint8_t *body = size && size <= MANIFEST_MAX_BYTES ? xmalloc(size) : NULL;
    const bool is_whole =
        body && body_read_recent(playlist->body, body, size) &&
        coding_decode(coding, (struct span){body, size}, MANIFEST_MAX_BYTES, text);
    free(body);
    return is_whole;
}
