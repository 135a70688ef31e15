/* The HLS half of manifest.h (RFC 8216). */
#ifndef STRATA_CODECS_VIDEO_HLS_H
#define STRATA_CODECS_VIDEO_HLS_H

#include "codecs/video/manifest_types.h"
#include "codecs/video/rendition.h"

enum manifest_kind hls_recognise(struct span text);
bool hls_filter(struct span text, struct rendition_chooser chooser, struct buffer *out);
bool hls_is_live(struct span text, double *update_seconds);
void hls_each_reference(struct span text, manifest_visitor *visit, void *context);

#endif
