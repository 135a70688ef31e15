#include "codecs/image/png_chunks.h"

#include "codecs/jpeg/tiff.h"

#include <png.h>
#include <string.h>
#include <zlib.h>

enum {
    SIGNATURE_BYTES = 8,
    FIELD_BYTES = 4, /* of the length, the type and the checksum */
    HEAD_BYTES = 2 * FIELD_BYTES,
    OVERHEAD_BYTES = 3 * FIELD_BYTES,
};

bool png_chunks_recognise(struct span start)
{
    return start.size >= SIGNATURE_BYTES && png_sig_cmp(start.data, 0, SIGNATURE_BYTES) == 0;
}

bool png_chunks_next(struct span file, struct png_chunk *chunk)
{
    if (!png_chunks_recognise(file))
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

unsigned png_chunks_orientation(struct span exif)
{
    struct buffer labelled = {0};
    buffer_append(&labelled, "Exif\0", TIFF_EXIF_LABEL_BYTES);
    buffer_append(&labelled, exif.data, exif.size);
    const unsigned orientation = tiff_exif_orientation(buffer_span(&labelled));
    buffer_free(&labelled);
    return orientation;
}

static void append_orientation(struct buffer *out, unsigned orientation)
{
    enum {
        LENGTH = TIFF_ORIENTATION_EXIF_BYTES - TIFF_EXIF_LABEL_BYTES
    };
    uint8_t exif[TIFF_ORIENTATION_EXIF_BYTES];
    tiff_make_orientation_exif(exif, orientation);
    uint8_t chunk[LENGTH + OVERHEAD_BYTES] = {0, 0, 0, LENGTH, 'e', 'X', 'I', 'f'};
    memcpy(chunk + HEAD_BYTES, exif + TIFF_EXIF_LABEL_BYTES, LENGTH);
    png_save_uint_32(chunk + HEAD_BYTES + LENGTH,
                     (png_uint_32)crc32(0, chunk + FIELD_BYTES, FIELD_BYTES + LENGTH));
    buffer_append(out, chunk, sizeof chunk);
}

bool png_chunks_strip(struct span file, struct buffer *out)
{
    if (png_chunks_recognise(file))
        buffer_append(out, file.data, SIGNATURE_BYTES);
    for (struct png_chunk chunk = {0}; png_chunks_next(file, &chunk);) {
        if (png_chunk_is(&chunk, "eXIf")) {
            const unsigned orientation = png_chunks_orientation(chunk.data);
            if (orientation != 1)
                append_orientation(out, orientation);
        } else if (!png_chunk_is(&chunk, "tEXt") && !png_chunk_is(&chunk, "zTXt") &&
                   !png_chunk_is(&chunk, "iTXt") && !png_chunk_is(&chunk, "tIME") &&
                   !png_chunk_is(&chunk, "zxIf")) {
            buffer_append(out, chunk.whole.data, chunk.whole.size);
        }
        if (png_chunk_is(&chunk, "IEND"))
            return true;
    }
    return false;
}
