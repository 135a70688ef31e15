#include "codecs/video/audio_tags.h"

#include "codecs/video/box.h"

#include <stdlib.h>
#include <string.h>

enum {
    ID3_HEADER_BYTES = 10,
    ID3_SIZE_OFFSET = 6,
    ID3_EXTENDED_HEADER = 0x40,
    ID3_FOOTER = 0x10,
    ID3_V1_EXTENSION_BYTES = 227,
    APE_FOOTER_BYTES = 32,
    LYRICS_DIGITS = 6,
    LYRICS_END_BYTES = 9,
    LYRICS_V1_MOST_BYTES = 5120,
};

/* That of an ID3v2 tag's frames, from its header or footer. */
static size_t id3_size(const uint8_t *header)
{
    size_t size = 0;
    for (size_t i = ID3_SIZE_OFFSET; i < ID3_HEADER_BYTES; i++) {
        size = size << 7 | (header[i] & 0x7f);
    }
    return size;
}

struct span audio_tags_leading(struct span file)
{
    size_t size = 0;
    while (size + ID3_HEADER_BYTES <= file.size && memcmp(file.data + size, "ID3", 3) == 0) {
        const uint8_t *header = file.data + size;
        size += id3_size(header) + (header[5] & ID3_FOOTER ? 2U : 1U) * ID3_HEADER_BYTES;
    }
    return (struct span){file.data, size < file.size ? size : file.size};
}

/* The last `size` bytes if they start with `text`, or NULL. */
static const uint8_t *ending(struct span bytes, size_t size, const char *text)
{
    return bytes.size >= size && memcmp(bytes.data + bytes.size - size, text, strlen(text)) == 0
               ? bytes.data + bytes.size - size
               : NULL;
}

/* Zero if they end in no tag. */
static size_t last_tag_size(struct span bytes)
{
    const uint8_t *found;
    if ((found = ending(bytes, APE_FOOTER_BYTES, "APETAGEX")) != NULL) {
        const size_t size =
            found[12] | (size_t)found[13] << 8 | (size_t)found[14] << 16 | (size_t)found[15] << 24;
        return size + (found[23] & 0x80 ? APE_FOOTER_BYTES : 0);
    }
    if ((found = ending(bytes, ID3_HEADER_BYTES, "3DI")) != NULL) {
        return id3_size(found) + 2 * (size_t)ID3_HEADER_BYTES;
    }
    if (ending(bytes, LYRICS_END_BYTES, "LYRICS200") != NULL &&
        (found = ending(bytes, LYRICS_DIGITS + LYRICS_END_BYTES, "")) != NULL) {
        return strtoul((const char *)found, NULL, 10) + LYRICS_DIGITS + LYRICS_END_BYTES;
    }
    for (size_t size = 2 * (size_t)LYRICS_END_BYTES;
         size <= LYRICS_V1_MOST_BYTES && ending(bytes, LYRICS_END_BYTES, "LYRICSEND"); size++) {
        if (ending(bytes, size, "LYRICSBEGIN") != NULL) {
            return size;
        }
    }
    if (ending(bytes, ID3_V1_BYTES, "TAG") == NULL) {
        return 0;
    }
    const size_t extended = ID3_V1_BYTES + ID3_V1_EXTENSION_BYTES;
    return ending(bytes, extended, "TAG+") != NULL ? extended : ID3_V1_BYTES;
}

struct span audio_tags_trailing(struct span file)
{
    struct span rest = span_after(file, audio_tags_leading(file).size);
    const size_t untagged = rest.size;
    for (size_t size; (size = last_tag_size(rest)) > 0 && size <= rest.size;) {
        rest.size -= size;
    }
    return span_after(file, file.size - (untagged - rest.size));
}

enum codec_status audio_tags_extend(struct span tags, const char *key, const char *value,
                                    struct buffer *out, struct codec_error *error)
{
    if (tags.size < ID3_HEADER_BYTES || (tags.data[5] & (ID3_EXTENDED_HEADER | ID3_FOOTER))) {
        return codec_stop(error, CODEC_DECLINED, "has an ID3 tag that we cannot add to");
    }
    if (memmem(tags.data, tags.size, "MLLT\0", 5) != NULL ||
        memmem(tags.data, tags.size, "ASPI\0", 5) != NULL) {
        return codec_stop(error, CODEC_DECLINED, "has a seek table in its ID3 tag");
    }
    const size_t start = out->size;
    const bool is_version_2 = tags.data[3] == 2;
    buffer_append(out, tags.data, ID3_HEADER_BYTES);
    buffer_append_text(out, is_version_2 ? "TXX" : "TXXX");
    /* Under 128, a size is written alike in all versions. */
    box_put(out, strlen(key) + strlen(value) + 2, is_version_2 ? 3 : 4);
    box_put(out, 0, is_version_2 ? 1 : 3); /* the flags, and the text's encoding */
    buffer_append(out, key, strlen(key) + 1);
    buffer_append_text(out, value);
    const size_t size = id3_size(tags.data) + out->size - start - ID3_HEADER_BYTES;
    for (size_t i = 0; i < 4; i++) {
        out->data[start + ID3_SIZE_OFFSET + i] = size >> 7 * (3 - i) & 0x7f;
    }
    buffer_append(out, tags.data + ID3_HEADER_BYTES, tags.size - ID3_HEADER_BYTES);
    return CODEC_OK;
}
