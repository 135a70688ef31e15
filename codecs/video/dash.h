/* The DASH half of manifest.h. */
#ifndef STRATA_CODECS_VIDEO_DASH_H
#define STRATA_CODECS_VIDEO_DASH_H

#include "codecs/video/manifest_types.h"
#include "codecs/video/rendition.h"

bool dash_recognises(struct span text);
bool dash_filter(struct span text, struct rendition_chooser chooser, struct buffer *out);
bool dash_is_live(struct span text, double *update_seconds);
void dash_each_reference(struct span text, manifest_visitor *visit, void *context);

#endif
