#include "codecs/video/manifest.h"

#include "codecs/video/dash.h"
#include "codecs/video/hls.h"

enum manifest_kind manifest_recognise(struct span text)
{
    if (text.size == 0 || text.size > MANIFEST_MAX_BYTES) {
        return MANIFEST_NONE;
    }
    return dash_recognises(text) ? MANIFEST_DASH : hls_recognise(text);
}

bool manifest_filter(struct span text, const struct variant_options *options, struct buffer *out)
{
    switch (manifest_recognise(text)) {
    case MANIFEST_HLS_MASTER:
        return hls_filter(text, options, out);
    case MANIFEST_DASH:
        return dash_filter(text, options, out);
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
