#include "codecs/graphics/png_metadata.h"

#include "base/span.h"

#include <ctype.h>
#define ZLIB_CONST
#include <zlib.h>

enum {
    UNPACK_STEP_BYTES = 16384,
    HEX_HEAD_LINES = 3,
};

static const char XMP_KEYWORD[] = "XML:com.adobe.xmp";

static struct span after_byte(struct span bytes, uint8_t byte)
{
    const uint8_t *found = bytes.size ? memchr(bytes.data, byte, bytes.size) : NULL;
    return span_after(bytes, found ? (size_t)(found - bytes.data) + 1 : bytes.size);
}

/* What is damaged gives nothing. */
static bool unpack(struct span packed, struct buffer *out, size_t *allowance)
{
    z_stream stream = {.next_in = packed.data, .avail_in = (uInt)packed.size};
    int result = inflateInit(&stream);
    while (result == Z_OK && out->size <= *allowance) {
        stream.next_out = buffer_reserve(out, UNPACK_STEP_BYTES);
        stream.avail_out = UNPACK_STEP_BYTES;
        result = inflate(&stream, Z_NO_FLUSH);
        buffer_commit(out, UNPACK_STEP_BYTES - stream.avail_out);
    }
    inflateEnd(&stream);
    if (out->size > *allowance)
        return false;
    *allowance -= out->size;
    if (result != Z_STREAM_END)
        buffer_truncate(out, 0);
    return true;
}

/* ImageMagick and ExifTool write an empty line, a name and a length, and then hexadecimal. */
static void decode_hex(struct buffer *text)
{
    struct span digits = buffer_span(text);
    for (size_t line = 0; line < HEX_HEAD_LINES; line++)
        digits = after_byte(digits, '\n');
    size_t count = 0;
    for (size_t i = 0; i < digits.size; i++) {
        const int digit = tolower(digits.data[i]);
        if (!isxdigit(digit))
            continue;
        const int value = isdigit(digit) ? digit - '0' : digit - 'a' + 10;
        text->data[count / 2] = (uint8_t)(count % 2 ? text->data[count / 2] | value : value << 4);
        count++;
    }
    buffer_truncate(text, count / 2);
}

static bool has_keyword(const struct png_chunk *chunk, const char *keyword)
{
    return chunk->data.size > strlen(keyword) && chunk->data.data[strlen(keyword)] == 0 &&
           strncasecmp((const char *)chunk->data.data, keyword, strlen(keyword)) == 0;
}

static struct buffer *part_for(const struct png_chunk *chunk, struct metadata *metadata)
{
    if (has_keyword(chunk, "Author") || has_keyword(chunk, "Artist"))
        return &metadata->author;
    if (has_keyword(chunk, "Copyright"))
        return &metadata->copyright;
    if (has_keyword(chunk, XMP_KEYWORD) || has_keyword(chunk, "Raw profile type xmp"))
        return &metadata->xmp;
    if (has_keyword(chunk, "Raw profile type exif") || has_keyword(chunk, "Raw profile type APP1"))
        return &metadata->exif;
    if (has_keyword(chunk, "Raw profile type iptc") || has_keyword(chunk, "Raw profile type 8bim"))
        return &metadata->iptc;
    return NULL;
}

static bool read_text(const struct png_chunk *chunk, struct metadata *metadata, size_t *allowance)
{
    struct buffer *part = part_for(chunk, metadata);
    if (!part)
        return true;
    struct span value = after_byte(chunk->data, 0);
    bool is_packed = png_chunk_is(chunk, "zTXt");
    if (is_packed) {
        value = span_after(value, 1);
    } else if (png_chunk_is(chunk, "iTXt")) {
        /* After a flag and a method come a language and the keyword's translation. */
        is_packed = span_big_endian(value, 0, 1) != 0;
        value = after_byte(after_byte(span_after(value, 2), 0), 0);
    }
    struct buffer text = {0};
    if (!is_packed)
        buffer_append(&text, value.data, value.size);
    const bool fits = !is_packed || unpack(value, &text, allowance);
    if (span_has_at(chunk->data, 0, "Raw profile"))
        decode_hex(&text);
    if (part == &metadata->exif)
        metadata_set_exif(metadata, buffer_span(&text));
    else
        metadata_set_once(part, buffer_span(&text));
    buffer_free(&text);
    return fits;
}

bool png_metadata_read(const struct png_chunk *chunk, struct graphic *graphic, size_t *allowance)
{
    if (png_chunk_is(chunk, "eXIf"))
        metadata_set_exif(&graphic->metadata, chunk->data);
    /* After the pixels, a profile counts for nothing. */
    if (png_chunk_is(chunk, "iCCP") && graphic->icc_profile.size == 0 && graphic->frames == 0)
        return unpack(span_after(after_byte(chunk->data, 0), 1), &graphic->icc_profile, allowance);
    return !png_chunk_is_among(chunk, "tEXt zTXt iTXt") ||
           read_text(chunk, &graphic->metadata, allowance);
}

void png_metadata_write(const struct metadata *metadata, struct buffer *out)
{
    if (metadata->exif.size > 0)
        png_chunks_append(out, "eXIf", buffer_span(&metadata->exif));
    if (metadata->xmp.size == 0)
        return;
    static const uint8_t plain_with_no_language[4] = {0};
    struct buffer text = {0};
    buffer_append(&text, XMP_KEYWORD, sizeof XMP_KEYWORD);
    buffer_append(&text, plain_with_no_language, sizeof plain_with_no_language);
    buffer_append(&text, metadata->xmp.data, metadata->xmp.size);
    png_chunks_append(out, "iTXt", buffer_span(&text));
    buffer_free(&text);
}
