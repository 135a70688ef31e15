/* Which metadata a rewritten JPEG keeps. Needs no libjpeg, and is safe on any bytes. Any thread. */
#ifndef STRATA_CODECS_JPEG_METADATA_H
#define STRATA_CODECS_JPEG_METADATA_H

#include "codecs/jpeg/markers.h"

/* Calls keep() for each segment of metadata, in the file's order. With `strip`, only for what
 * decides the colours and the orientation. The payload is borrowed for the call. */
void jpeg_list_metadata(struct span file, bool strip,
                        void (*keep)(void *context, enum jpeg_marker marker, struct span payload),
                        void *context);
/* Appends the file's picture, byte for byte, with stripped metadata and nothing after its end.
 * jpeg_read_facts() has accepted the file. */
void jpeg_strip_metadata(struct span file, struct buffer *out);
/* Appends `picture`, a grey or YCbCr JPEG, with the metadata of `original` in place of its own. */
void jpeg_adopt_metadata(struct span picture, struct span original, bool strip, struct buffer *out);
/* Whether the segment says how to read the colours: JFIF, an ICC profile or Adobe's transform. */
bool jpeg_segment_decides_colours(const struct jpeg_segment *segment);

#endif
