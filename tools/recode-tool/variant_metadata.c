/* EXIF is full of offsets, some inside makers' notes that nobody can parse. So nothing in it moves:
 * values are changed in place, and a directory that needs more entries is written anew at the end.
 */
#include "tools/recode-tool/variant_metadata.h"

#include "codecs/jpeg/metadata.h"
#include "codecs/jpeg/tiff.h"

#include <string.h>

enum {
    TAG_WIDTH = 0x0100,
    TAG_HEIGHT = 0x0101,
    TAG_ORIENTATION = 0x0112,
    TAG_EXIF_DIRECTORY = 0x8769,
    TAG_EXIF_WIDTH = 0xa002,
    TAG_EXIF_HEIGHT = 0xa003,
    TYPE_SHORT = 3,
    TYPE_RATIONAL = 5,
    TYPE_OFFSET = 2,
    FIRST_DIRECTORY_OFFSET = 4,
    TIFF_HEADER_BYTES = 8,
    RATIONAL_BYTES = 8,
    MAX_PAYLOAD_BYTES = 65533,
    MAX_TAG = 0xffff,
};

static const char EXIF_LABEL[TIFF_EXIF_LABEL_BYTES] = "Exif";

/* A directory of a TIFF block. At offset zero there is none. */
struct directory {
    struct span tiff;
    uint64_t at;
};

static uint32_t entry_count(struct directory directory)
{
    const uint32_t count = directory.at ? tiff_read_number(directory.tiff, directory.at, 2) : 0;
    return directory.at + 2 + (uint64_t)count * TIFF_ENTRY_BYTES <= directory.tiff.size ? count : 0;
}

static uint64_t entry_at(struct directory directory, uint32_t index)
{
    return directory.at + 2 + (uint64_t)index * TIFF_ENTRY_BYTES;
}

static struct directory exif_directory(struct span tiff)
{
    const uint64_t entry = tiff_find_entry(tiff, tiff_first_directory(tiff), TAG_EXIF_DIRECTORY);
    return (struct directory){
        tiff, entry ? tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 4) : 0};
}

static void put_number(struct buffer *tiff, uint64_t offset, size_t bytes, uint64_t value)
{
    const bool big_endian = tiff->data[0] == 'M';
    for (size_t i = 0; i < bytes && offset + bytes <= tiff->size; i++)
        tiff->data[offset + (big_endian ? bytes - 1 - i : i)] = (uint8_t)(value >> 8 * i);
}

static void append_number(struct buffer *tiff, size_t bytes, uint64_t value)
{
    buffer_append(tiff, (const uint8_t[4]){0}, bytes);
    put_number(tiff, tiff->size - bytes, bytes, value);
}

/* The variant's entries each hold one number. `value_at` is where a rational's has been put. */
static void append_own_entry(struct buffer *tiff, struct span own, uint64_t entry,
                             uint64_t value_at)
{
    const uint32_t type = tiff_read_number(own, entry + TYPE_OFFSET, 2);
    append_number(tiff, 2, tiff_read_number(own, entry, 2));
    append_number(tiff, 2, type);
    append_number(tiff, 4, 1);
    append_number(tiff, 4, 0);
    if (type == TYPE_SHORT)
        put_number(tiff, tiff->size - 4, 2,
                   tiff_read_number(own, entry + TIFF_ENTRY_VALUE_OFFSET, 2));
    else
        put_number(tiff, tiff->size - 4, 4, value_at);
}

/* Appends the entries of both in order of tag, with `own` taking precedence, and returns where the
 * new directory starts. An entry of `own` that points to a directory gets `inner_at`. */
static uint64_t append_merged(struct buffer *tiff, struct directory old, struct directory own,
                              uint64_t inner_at)
{
    if (tiff->size % 2 != 0)
        buffer_append_byte(tiff, 0);
    const uint64_t values_at = tiff->size;
    for (uint32_t i = 0; i < entry_count(own); i++) {
        const uint64_t value =
            tiff_read_number(own.tiff, entry_at(own, i) + TIFF_ENTRY_VALUE_OFFSET, 4);
        const bool rational =
            tiff_read_number(own.tiff, entry_at(own, i) + TYPE_OFFSET, 2) == TYPE_RATIONAL;
        append_number(tiff, 4, rational ? tiff_read_number(own.tiff, value, 4) : 0);
        append_number(tiff, 4, rational ? tiff_read_number(own.tiff, value + 4, 4) : 0);
    }
    const uint64_t start = tiff->size;
    append_number(tiff, 2, 0);
    uint32_t next_own = 0;
    for (uint32_t i = 0; i <= entry_count(old); i++) {
        const bool more = i < entry_count(old);
        const uint32_t tag = more ? tiff_read_number(old.tiff, entry_at(old, i), 2) : MAX_TAG;
        for (; next_own < entry_count(own); next_own++) {
            const uint32_t own_tag = tiff_read_number(own.tiff, entry_at(own, next_own), 2);
            if (own_tag > tag)
                break;
            append_own_entry(tiff, own.tiff, entry_at(own, next_own),
                             own_tag == TAG_EXIF_DIRECTORY
                                 ? inner_at
                                 : values_at + (uint64_t)next_own * RATIONAL_BYTES);
        }
        if (more && !tiff_find_entry(own.tiff, own.at, tag))
            buffer_append(tiff, old.tiff.data + entry_at(old, i), TIFF_ENTRY_BYTES);
    }
    put_number(tiff, start, 2, (tiff->size - start - 2) / TIFF_ENTRY_BYTES);
    append_number(tiff, 4,
                  old.at ? tiff_read_number(old.tiff, entry_at(old, entry_count(old)), 4) : 0);
    return start;
}

/* The thumbnail, in the next directory, was not turned with the picture, so it is unlinked. */
static void make_upright(struct buffer *tiff)
{
    const struct directory first = {buffer_span(tiff), tiff_first_directory(buffer_span(tiff))};
    const uint64_t entry = tiff_find_entry(first.tiff, first.at, TAG_ORIENTATION);
    put_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 2, 1);
    put_number(tiff, entry_at(first, entry_count(first)), 4, 0);
}

static struct span tiff_of(struct span exif)
{
    return (struct span){exif.data + sizeof EXIF_LABEL, exif.size - sizeof EXIF_LABEL};
}

static void append_exif(struct buffer *out, struct span exif, struct span own_exif)
{
    const struct span old = tiff_of(exif);
    struct buffer tiff = {0};
    buffer_append(&tiff, old.data, old.size);
    if (own_exif.size > 0) {
        const struct span own = tiff_of(own_exif);
        const uint64_t inner = append_merged(&tiff, exif_directory(old), exif_directory(own), 0);
        const uint64_t first =
            append_merged(&tiff, (struct directory){old, tiff_first_directory(old)},
                          (struct directory){own, tiff_first_directory(own)}, inner);
        if (sizeof EXIF_LABEL + tiff.size <= MAX_PAYLOAD_BYTES)
            put_number(&tiff, FIRST_DIRECTORY_OFFSET, 4, first);
        else
            buffer_truncate(&tiff, old.size);
    }
    if (tiff_exif_orientation(exif) != 1)
        make_upright(&tiff);
    struct buffer payload = {0};
    buffer_append(&payload, EXIF_LABEL, sizeof EXIF_LABEL);
    buffer_append(&payload, tiff.data, tiff.size);
    jpeg_append_segment(out, MARKER_APP1, buffer_span(&payload));
    buffer_free(&payload);
    buffer_free(&tiff);
}

/* XMP repeats the orientation, as an attribute or as an element. */
static void reset_xmp_orientation(uint8_t *text, size_t size)
{
    static const char name[] = "tiff:Orientation";
    uint8_t *found = memmem(text, size, name, strlen(name));
    if (!found)
        return;
    uint8_t *value = found + strlen(name);
    while (value < text + size && *value && strchr("=\"'> ", *value))
        value++;
    if (value < text + size && *value >= '2' && *value <= '8')
        *value = '1';
}

static bool is_exif(const struct jpeg_segment *segment)
{
    return jpeg_segment_is(segment, MARKER_APP1, "Exif") &&
           segment->payload.size >= sizeof EXIF_LABEL + TIFF_HEADER_BYTES;
}

static struct span find_exif(struct span file)
{
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(file, &segment);)
        if (is_exif(&segment))
            return segment.payload;
    return (struct span){0};
}

void variant_metadata_restore(struct span original, struct buffer *variant)
{
    const struct span file = buffer_span(variant);
    const struct span exif = find_exif(original);
    struct jpeg_segment picture = {0};
    struct buffer out = {0};
    size_t kept = 0; /* its JFIF segment, and its own EXIF unless that is merged */
    while (jpeg_next_segment(file, &picture) && jpeg_segment_is_metadata(&picture))
        if (exif.size == 0 || !is_exif(&picture))
            kept = picture.end;
    buffer_append(&out, file.data, kept);
    if (exif.size > 0)
        append_exif(&out, exif, find_exif(file));
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(original, &segment);) {
        if (!jpeg_segment_is_metadata(&segment) || jpeg_segment_decides_colours(&segment) ||
            segment.payload.data == exif.data)
            continue;
        jpeg_append_segment(&out, segment.marker, segment.payload);
        if (segment.marker == MARKER_APP1)
            reset_xmp_orientation(out.data + out.size - segment.payload.size, segment.payload.size);
    }
    buffer_append(&out, file.data + picture.start, file.size - picture.start);
    buffer_free(variant);
    *variant = out;
}

static void set_entry(struct buffer *tiff, uint64_t directory, uint32_t tag, size_t value)
{
    const struct span bytes = buffer_span(tiff);
    const uint64_t entry = directory ? tiff_find_entry(bytes, directory, tag) : 0;
    if (entry)
        put_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET,
                   tiff_read_number(bytes, entry + TYPE_OFFSET, 2) == TYPE_SHORT ? 2 : 4, value);
}

void variant_metadata_set_size(struct buffer *jpeg, size_t width, size_t height)
{
    const struct span exif = find_exif(buffer_span(jpeg));
    if (exif.size == 0)
        return;
    const struct span old = tiff_of(exif);
    struct buffer view = {.data = jpeg->data + (old.data - jpeg->data), .size = old.size};
    set_entry(&view, tiff_first_directory(old), TAG_WIDTH, width);
    set_entry(&view, tiff_first_directory(old), TAG_HEIGHT, height);
    set_entry(&view, exif_directory(old).at, TAG_EXIF_WIDTH, width);
    set_entry(&view, exif_directory(old).at, TAG_EXIF_HEIGHT, height);
}
