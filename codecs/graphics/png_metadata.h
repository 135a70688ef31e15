/* A PNG's colour profile, EXIF and text. Safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_GRAPHICS_PNG_METADATA_H
#define STRATA_CODECS_GRAPHICS_PNG_METADATA_H

#include "codecs/graphics/graphic.h"
#include "codecs/graphics/png_chunks.h"

/* Adds what the chunk holds, if it is of these kinds, to the graphic. `allowance` counts down the
 * bytes that may still be unpacked. False once a chunk needs more. */
bool png_metadata_read(const struct png_chunk *chunk, struct graphic *graphic, size_t *allowance);
/* Appends chunks with the EXIF and the XMP. */
void png_metadata_write(const struct metadata *metadata, struct buffer *out);

#endif
