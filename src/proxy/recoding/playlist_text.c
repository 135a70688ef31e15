#include "proxy/recoding/playlist_text.h"

#include "codecs/video/manifest.h"
#include "prefetch/coding.h"

bool playlist_text(const struct object *playlist, struct buffer *text)
{
    /* A filtered one has its original's fields, but no coding. */
    const char *coding = playlist->representation.form == FORM_ORIGINAL
                             ? fields_get(&playlist->fields, "Content-Encoding")
                             : NULL;
    struct buffer body = {0};
    const bool is_whole = playlist->body->size && playlist->body->size <= MANIFEST_MAX_BYTES &&
                          body_append(playlist->body, &body) &&
                          coding_decode(coding, buffer_span(&body), MANIFEST_MAX_BYTES, text);
    buffer_free(&body);
    return is_whole;
}
