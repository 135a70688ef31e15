#include "codecs/video/manifest.h"

#include "codecs/video/dash.h"
#include "codecs/video/hls.h"

#include <ctype.h>
#include <string.h>

enum {
    MOST_NUMBERS_TRIED = 16
};

enum manifest_kind manifest_recognise(struct span text)
{
    if (text.size == 0 || text.size > MANIFEST_MAX_BYTES) {
        return MANIFEST_NONE;
    }
    return dash_recognises(text) ? MANIFEST_DASH : hls_recognise(text);
}

bool manifest_filter(struct span text, const struct variant_options *options, struct buffer *out)
{
    return manifest_choose(text, rendition_chooser_for_device(options), out);
}

bool manifest_choose(struct span text, struct rendition_chooser chooser, struct buffer *out)
{
    switch (manifest_recognise(text)) {
    case MANIFEST_HLS_MASTER:
        return hls_filter(text, chooser, out);
    case MANIFEST_DASH:
        return dash_filter(text, chooser, out);
    default:
        return false;
    }
}

void manifest_each_reference(struct span text, manifest_visitor *visit, void *context)
{
    const enum manifest_kind kind = manifest_recognise(text);
    if (kind == MANIFEST_DASH) {
        dash_each_reference(text, visit, context);
    } else if (kind != MANIFEST_NONE) {
        hls_each_reference(text, visit, context);
    }
}

bool manifest_next_template(const char *url, struct url_number *number, struct buffer *template)
{
    size_t end = number->tried > 0 ? number->start : strlen(url);
    while (end > 0 && !isdigit((unsigned char)url[end - 1])) {
        end--;
    }
    if (end == 0 || number->tried == MOST_NUMBERS_TRIED) {
        return false;
    }
    size_t start = end;
    while (start > 0 && isdigit((unsigned char)url[start - 1])) {
        start--;
    }
    *number = (struct url_number){start, end - start, number->tried + 1};
    buffer_truncate(template, 0);
    buffer_append(template, url, start);
    buffer_append_text(template, MANIFEST_PLACEHOLDER);
    buffer_append_text(template, url + end);
    return true;
}

bool manifest_is_live(struct span text, double *update_seconds)
{
    switch (manifest_recognise(text)) {
    case MANIFEST_HLS_MEDIA:
        return hls_is_live(text, update_seconds);
    case MANIFEST_DASH:
        return dash_is_live(text, update_seconds);
    default:
        return false;
    }
}

const char *manifest_reference_keep_reason(const struct manifest_reference *reference)
{
    if (reference->encrypted) {
        return "is encrypted";
    }
    if (reference->byte_range) {
        return "is addressed by byte range in a playlist";
    }
    return reference->kind == REFERENCE_INIT_SEGMENT ? "is an init segment" : NULL;
}
