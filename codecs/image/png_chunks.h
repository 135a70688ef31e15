/* Walks and rewrites a PNG's chunks, with no decoding. Safe on any bytes. Spans point into the
 * input. Any thread. */
#ifndef STRATA_CODECS_IMAGE_PNG_CHUNKS_H
#define STRATA_CODECS_IMAGE_PNG_CHUNKS_H

#include "base/buffer.h"

#include <stdbool.h>

/* Zeroed, it stands before the first chunk. */
struct png_chunk {
    struct span whole; /* with its length, type and checksum */
    struct span data;
};

bool png_chunks_recognise(struct span start);
/* Steps to the next chunk. False at the file's end, and at damage. */
bool png_chunks_next(struct span file, struct png_chunk *chunk);
bool png_chunk_is(const struct png_chunk *chunk, const char *type);
/* Of an eXIf chunk's data: 1 to 8. */
unsigned png_chunks_orientation(struct span exif);
/* Appends the file without its text, time and EXIF, but for the orientation. False if it is not
 * whole. */
bool png_chunks_strip(struct span file, struct buffer *out);

#endif
