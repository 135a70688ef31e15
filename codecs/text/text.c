#include "codecs/text/text.h"

#include "codecs/worthwhile.h"

#include <brotli/encode.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    /* A client waits for the result, so neither runs at its slowest. */
    GZIP_LEVEL = 7,
    BROTLI_QUALITY = 6,
    GZIP_WINDOW_BITS = 15 + 16, /* the 16 asks for a gzip wrapper */
    GZIP_MEMORY_LEVEL = 8,
    MAX_TEXT_BYTES = 1 << 30,
};

/* Each takes the room in `*size`, leaves the length there, and fails if that was too little. */
static bool compress_gzip(struct span text, uint8_t *out, size_t *size)
{
    z_stream stream = {.next_in = text.data, .avail_in = (uInt)text.size};
    stream.next_out = out;
    stream.avail_out = (uInt)*size;
    if (deflateInit2(&stream, GZIP_LEVEL, Z_DEFLATED, GZIP_WINDOW_BITS, GZIP_MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        return false;
    const bool finished = deflate(&stream, Z_FINISH) == Z_STREAM_END;
    *size = stream.total_out;
    deflateEnd(&stream);
    return finished;
}

static bool compress_brotli(struct span text, uint8_t *out, size_t *size)
{
    return BrotliEncoderCompress(BROTLI_QUALITY, BROTLI_DEFAULT_WINDOW, BROTLI_MODE_GENERIC,
                                 text.size, text.data, size, out);
}

enum codec_status text_compress(struct span text, enum text_coding coding, struct buffer *out,
                                struct codec_error *error)
{
    if (coding == TEXT_IDENTITY || text.size == 0 || text.size > MAX_TEXT_BYTES)
        return codec_stop(error, CODEC_DECLINED, "is not to be compressed");
    size_t size = worthwhile_bytes(text.size);
    uint8_t *room = buffer_reserve(out, size);
    const bool fits = coding == TEXT_BROTLI ? compress_brotli(text, room, &size)
                                            : compress_gzip(text, room, &size);
    if (!fits)
        return codec_stop(error, CODEC_DECLINED, "does not compress");
    buffer_commit(out, size);
    return CODEC_OK;
}
