#include "codecs/jpeg/trailer.h"

#include "base/alloc.h"
#include "base/span.h"
#include "codecs/jpeg/markers.h"
#include "codecs/jpeg/tiff.h"

#include <ctype.h>

enum {
    /* Writers leave a few stray bytes after EOI; no attachment is this short. */
    STRAY_BYTES = 16,
    FOOTER_BYTES = 256,
    MAX_TARGETS = 16,
    SONY_PREVIEW_HEAD_BYTES = 32,
    /* A smaller number is more likely some other value than an offset. */
    LEAST_OFFSET = 4096,
    TAG_EXIF_DIRECTORY = 0x8769,
    TAG_MAKER_NOTE = 0x927c,
    MAX_LENGTH_DIGITS = 18,
};

static const char PICTURE_START[] = "\xff\xd8\xff";

/* The trailer's places in the old file and the new. */
struct move {
    struct span original;
    struct buffer *file;
    uint64_t from;
    uint64_t to;
};

/* A segment's payload, less its label. */
struct block {
    struct span bytes; /* in the new file; empty unless both have one */
    uint64_t old_at;
    uint64_t at;
};

static bool is_padding(struct span bytes)
{
    size_t others = 0;
    for (size_t i = 0; i < bytes.size && others <= STRAY_BYTES; i++)
        others += bytes.data[i] != 0 && bytes.data[i] != 0xff && bytes.data[i] != ' ';
    return others <= STRAY_BYTES;
}

struct span jpeg_trailer(struct span file)
{
    struct jpeg_segment segment = {0};
    while (jpeg_next_segment(file, &segment)) {
    }
    const struct span rest = span_after(file, segment.end);
    return segment.marker == MARKER_EOI && !is_padding(rest) ? rest : (struct span){0};
}

/* AFCP, a ZIP archive, and the sound of Samsung's "Sound & Shot". */
bool jpeg_trailer_is_fixed(struct span trailer)
{
    static const char *const marks[] = {"AXS!", "AXS*", "PK\5\6", "QDIO"};
    const struct span footer =
        span_after(trailer, trailer.size > FOOTER_BYTES ? trailer.size - FOOTER_BYTES : 0);
    for (size_t i = 0; i < ARRAY_LENGTH(marks); i++)
        if (span_from(footer, marks[i]).size > 0)
            return true;
    return span_from(trailer, "SoundShot_Meta_Info").size > 0;
}

static struct span find_payload(struct span file, enum jpeg_marker marker, const char *label,
                                size_t label_bytes)
{
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(file, &segment);)
        if (jpeg_segment_is(&segment, marker, label))
            return span_after(segment.payload, label_bytes);
    return (struct span){0};
}

static struct block find_block(const struct move *move, enum jpeg_marker marker, const char *label,
                               size_t label_bytes)
{
    const struct span old = find_payload(move->original, marker, label, label_bytes);
    const struct span new = find_payload(buffer_span(move->file), marker, label, label_bytes);
    if (old.size == 0 || new.size == 0)
        return (struct block){0};
    return (struct block){new, (uint64_t)(old.data - move->original.data),
                          (uint64_t)(new.data - move->file->data)};
}

static void put_number(const struct move *move, const struct block *block, uint64_t offset,
                       bool big_endian, uint64_t value)
{
    for (size_t i = 0; i < 4 && offset + 4 <= block->bytes.size; i++)
        move->file->data[block->at + offset + (big_endian ? 3 - i : i)] = (uint8_t)(value >> 8 * i);
}

/* The multi-picture index gives each picture's length, and its offset from the index itself. */
static void mend_index(const struct move *move)
{
    const struct block index = find_block(move, MARKER_APP2, "MPF", TIFF_INDEX_LABEL_BYTES);
    const struct picture_list list = tiff_picture_list(index.bytes);
    const bool big_endian = span_has_at(index.bytes, 0, "M");
    for (uint64_t record = list.start; record < list.end; record += TIFF_PICTURE_RECORD_BYTES) {
        const uint64_t offset =
            tiff_read_number(index.bytes, record + TIFF_PICTURE_START_OFFSET, 4);
        if (record == list.start && offset == 0)
            put_number(move, &index, record + TIFF_PICTURE_LENGTH_OFFSET, big_endian, move->to);
        else if (offset != 0 && index.old_at + offset >= move->from)
            put_number(move, &index, record + TIFF_PICTURE_START_OFFSET, big_endian,
                       index.old_at + offset - move->from + move->to - index.at);
    }
}

/* Google's container counts from the file's end, but may give the main picture's length. Zeros in
 * front keep the packet's size. */
static void mend_container(const struct move *move)
{
    static const char name[] = "Item:Length";
    const struct block xmp = find_block(move, MARKER_APP1, JPEG_XMP_LABEL, 0);
    for (struct span rest = span_from(xmp.bytes, name); rest.size > 0;
         rest = span_from(rest, name)) {
        rest = span_after(rest, strlen(name) + (span_has_at(rest, strlen(name), "=") ? 2 : 1));
        size_t digits = 0;
        uint64_t value = 0;
        uint64_t limit = 1;
        for (; digits < rest.size && digits < MAX_LENGTH_DIGITS && isdigit(rest.data[digits]);
             limit *= 10)
            value = value * 10 + rest.data[digits++] - '0';
        if (value != move->from || move->to >= limit)
            continue;
        uint8_t *text = move->file->data + (rest.data - move->file->data);
        for (uint64_t left = move->to; digits > 0; left /= 10)
            text[--digits] = (uint8_t)('0' + left % 10);
        return;
    }
}

/* Where in the trailer a tag might point: at its start, at its first data, or at a picture. */
static size_t list_targets(struct span trailer, uint64_t targets[MAX_TARGETS])
{
    size_t count = 0;
    targets[count++] = 0;
    size_t data = 0;
    while (data < trailer.size && (trailer.data[data] == 0 || trailer.data[data] == 0xff))
        data++;
    targets[count++] = data;
    /* Minolta overwrites a preview's first byte. */
    targets[count++] = data - (data > 0);
    for (struct span rest = span_from(trailer, PICTURE_START);
         rest.size > 0 && count + 2 <= MAX_TARGETS;
         rest = span_from(span_after(rest, 1), PICTURE_START)) {
        const uint64_t at = trailer.size - rest.size;
        targets[count++] = at;
        if (at >= SONY_PREVIEW_HEAD_BYTES)
            targets[count++] = at - SONY_PREVIEW_HEAD_BYTES;
    }
    return count;
}

static uint64_t find_maker_note(struct span tiff)
{
    const uint64_t pointer = tiff_find_entry(tiff, tiff_first_directory(tiff), TAG_EXIF_DIRECTORY);
    const uint64_t directory =
        pointer ? tiff_read_number(tiff, pointer + TIFF_ENTRY_VALUE_OFFSET, 4) : 0;
    const uint64_t entry = directory ? tiff_find_entry(tiff, directory, TAG_MAKER_NOTE) : 0;
    return entry ? tiff_read_number(tiff, entry + TIFF_ENTRY_VALUE_OFFSET, 4) : 0;
}

/* The size of the JPEG that the bytes start with, or zero. */
static size_t thumbnail_bytes(struct span bytes)
{
    struct jpeg_segment segment = {0};
    while (jpeg_recognises(bytes) && jpeg_next_segment(bytes, &segment)) {
    }
    return segment.marker == MARKER_EOI ? segment.end : 0;
}

/* Mends the number at this offset if it points at a target. It may count from the file's start,
 * from the TIFF header or from the maker's note, in either byte order. */
static bool mend_pointer(const struct move *move, const struct block *exif, uint64_t offset,
                         uint64_t note, const uint64_t *targets, size_t count)
{
    const uint64_t old_bases[] = {exif->old_at, exif->old_at + note, 0};
    const uint64_t bases[] = {exif->at, exif->at + note, 0};
    for (unsigned big_endian = 0; big_endian < 2; big_endian++) {
        const uint64_t value = span_number(exif->bytes, offset, 4, big_endian);
        for (size_t base = 0; value >= LEAST_OFFSET && base < ARRAY_LENGTH(bases); base++)
            for (size_t i = 0; i < count; i++)
                if (old_bases[base] + value == move->from + targets[i]) {
                    put_number(move, exif, offset, big_endian, move->to + targets[i] - bases[base]);
                    return true;
                }
    }
    return false;
}

/* Each maker's note has a layout of its own, so a preview's offset is known by its value. */
static void mend_exif(const struct move *move)
{
    const struct block exif = find_block(move, MARKER_APP1, "Exif", TIFF_EXIF_LABEL_BYTES);
    uint64_t targets[MAX_TARGETS];
    const size_t count = list_targets(span_after(move->original, move->from), targets);
    const uint64_t note = find_maker_note(exif.bytes);
    for (uint64_t offset = 0; offset < exif.bytes.size;) {
        const size_t thumbnail = thumbnail_bytes(span_after(exif.bytes, offset));
        if (thumbnail)
            offset += thumbnail;
        else
            offset += mend_pointer(move, &exif, offset, note, targets, count) ? 4U : 1U;
    }
}

void jpeg_keep_trailer(struct span original, struct buffer *picture)
{
    const struct span trailer = jpeg_trailer(original);
    if (trailer.size == 0)
        return;
    const struct move move = {original, picture, original.size - trailer.size, picture->size};
    mend_index(&move);
    mend_container(&move);
    mend_exif(&move);
    buffer_append(picture, trailer.data, trailer.size);
}
