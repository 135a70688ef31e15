#include "codecs/graphics/png_chunks.h"

#include "codecs/image/exif_writer.h"
#include "codecs/jpeg/tiff.h"
#include "codecs/signatures.h"

#include <png.h>
#include <zlib.h>

enum {
    SIGNATURE_BYTES = sizeof SIGNATURE_PNG - 1,
    FIELD_BYTES = 4, /* of the length, the type and the checksum */
    HEAD_BYTES = 2 * FIELD_BYTES,
    OVERHEAD_BYTES = 3 * FIELD_BYTES,
};

bool png_chunks_next(struct span file, struct png_chunk *chunk)
{
    if (!signature_is_png(file))
        return false;
    const uint8_t *start =
        chunk->whole.data ? chunk->whole.data + chunk->whole.size : file.data + SIGNATURE_BYTES;
    const size_t rest = file.size - (size_t)(start - file.data);
    if (rest < OVERHEAD_BYTES || png_get_uint_32(start) > rest - OVERHEAD_BYTES)
        return false;
    const size_t length = png_get_uint_32(start);
    *chunk = (struct png_chunk){{start, length + OVERHEAD_BYTES}, {start + HEAD_BYTES, length}};
    return true;
}

bool png_chunk_is(const struct png_chunk *chunk, const char *type)
{
    return memcmp(chunk->whole.data + FIELD_BYTES, type, FIELD_BYTES) == 0;
}

bool png_chunk_is_among(const struct png_chunk *chunk, const char *types)
{
    for (size_t at = 0; at < strlen(types); at += FIELD_BYTES + 1)
        if (png_chunk_is(chunk, types + at))
            return true;
    return false;
}

void png_chunks_start(struct buffer *out)
{
    buffer_append_text(out, SIGNATURE_PNG);
}

static void append_number(struct buffer *out, size_t number)
{
    png_save_uint_32(buffer_reserve(out, FIELD_BYTES), (png_uint_32)number);
    buffer_commit(out, FIELD_BYTES);
}

void png_chunks_append(struct buffer *out, const char *type, struct span data)
{
    append_number(out, data.size);
    const size_t start = out->size;
    buffer_append(out, type, FIELD_BYTES);
    buffer_append(out, data.data, data.size);
    append_number(out, crc32_z(0, out->data + start, out->size - start));
}

static void append_orientation(struct buffer *out, unsigned orientation)
{
    struct buffer exif = {0};
    exif_write(&(struct exif_fields){.orientation = orientation}, &exif);
    if (exif.size > 0)
        png_chunks_append(out, "eXIf", buffer_span(&exif));
    buffer_free(&exif);
}

bool png_chunks_strip(struct span file, struct buffer *out)
{
    png_chunks_start(out);
    for (struct png_chunk chunk = {0}; png_chunks_next(file, &chunk);) {
        if (png_chunk_is(&chunk, "eXIf"))
            append_orientation(out, tiff_orientation(chunk.data));
        else if (!png_chunk_is_among(&chunk, "tEXt zTXt iTXt tIME zxIf"))
            buffer_append(out, chunk.whole.data, chunk.whole.size);
        if (png_chunk_is(&chunk, "IEND"))
            return true;
    }
    return false;
}
