/* Gives a JPEG variant its original's metadata, which the codec drops. Safe on any bytes. Any
 * thread. */
#ifndef STRATA_RECODE_TOOL_VARIANT_METADATA_H
#define STRATA_RECODE_TOOL_VARIANT_METADATA_H

#include "base/buffer.h"

/* The variant's pixels are upright sRGB, so the original's colour profile is left out, and its
 * orientation is reset. The variant's own EXIF tags, which give its natural size, are merged in. */
void variant_metadata_restore(struct span original, struct buffer *variant);
/* Corrects the size that a scaled JPEG's EXIF gives, if it gives one. */
void variant_metadata_set_size(struct buffer *jpeg, size_t width, size_t height);

#endif
