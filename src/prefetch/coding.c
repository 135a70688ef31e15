#include "prefetch/coding.h"

#include <brotli/decode.h>
#include <strings.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_OR_ZLIB_WINDOW_BITS = MAX_WBITS + 32
};

static bool decode_gzip(struct span body, size_t limit_bytes, struct buffer *out)
{
    z_stream stream = {
        .next_in = body.data,
        .avail_in = (uInt)body.size,
        .next_out = buffer_reserve(out, limit_bytes),
        .avail_out = (uInt)limit_bytes,
    };
    if (inflateInit2(&stream, GZIP_OR_ZLIB_WINDOW_BITS) != Z_OK)
        return false;
    const int result = inflate(&stream, Z_SYNC_FLUSH);
    buffer_commit(out, limit_bytes - stream.avail_out);
    inflateEnd(&stream);
    return result == Z_STREAM_END && !stream.avail_in;
}

static bool decode_brotli(struct span body, size_t limit_bytes, struct buffer *out)
{
    BrotliDecoderState *state = BrotliDecoderCreateInstance(NULL, NULL, NULL);
    if (!state)
        return false;
    size_t room = limit_bytes;
    uint8_t *next = buffer_reserve(out, limit_bytes);
    const BrotliDecoderResult result =
        BrotliDecoderDecompressStream(state, &body.size, &body.data, &room, &next, NULL);
    buffer_commit(out, limit_bytes - room);
    BrotliDecoderDestroyInstance(state);
    return result == BROTLI_DECODER_RESULT_SUCCESS;
}

bool coding_decode(const char *coding, struct span body, size_t limit_bytes, struct buffer *out)
{
    if (!coding || strcasecmp(coding, "identity") == 0) {
        buffer_append(out, body.data, body.size < limit_bytes ? body.size : limit_bytes);
        return body.size <= limit_bytes;
    }
    if (strcasecmp(coding, "gzip") == 0 || strcasecmp(coding, "deflate") == 0)
        return decode_gzip(body, limit_bytes, out);
    return strcasecmp(coding, "br") == 0 && decode_brotli(body, limit_bytes, out);
}
