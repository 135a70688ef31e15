/* Walks and rewrites a PNG's chunks, with no decoding. Safe on any bytes. Spans point into the
 * input. Any thread. */
#ifndef STRATA_CODECS_GRAPHICS_PNG_CHUNKS_H
#define STRATA_CODECS_GRAPHICS_PNG_CHUNKS_H

#include "base/buffer.h"

#include <stdbool.h>

/* A private chunk, which decoders pass over, in a file that has lost quality here. */
#define PNG_RECODED_CHUNK "stRA"

enum {
    PNG_HEADER_BYTES = 13, /* of the IHDR chunk's data */
    PNG_DEPTH_OFFSET = 8,
    PNG_TYPE_OFFSET = 9,
    PNG_INTERLACE_OFFSET = 12,
};

/* Zeroed, it stands before the first chunk. */
struct png_chunk {
    struct span whole; /* with its length, type and checksum */
    struct span data;
};

/* Steps to the next chunk. False at the file's end, and at damage. */
bool png_chunks_next(struct span file, struct png_chunk *chunk);
bool png_chunk_is(const struct png_chunk *chunk, const char *type);
/* Whether it is one of these types, which follow each other with a blank between. */
bool png_chunk_is_among(const struct png_chunk *chunk, const char *types);
/* Appends the signature. */
void png_chunks_start(struct buffer *out);
void png_chunks_append(struct buffer *out, const char *type, struct span data);
/* Appends the file without its text, time and EXIF, but for the orientation. False if it is not
 * whole. */
bool png_chunks_strip(struct span file, struct buffer *out);

#endif
