#include "codecs/image/exif_writer.h"

#include "base/span.h"
#include "codecs/jpeg/tiff.h"

#include <libexif/exif-format.h>
#include <libexif/exif-tag.h>

enum {
    HEADER_BYTES = 8,
    DIRECTORY_OVERHEAD = 6,
    INLINE_BYTES = 4,
    MAX_TEXT_BYTES = 16000,
};

/* The first directory, and what follows it. */
struct writer {
    struct buffer entries;
    struct buffer values;
    size_t values_at;
};

static void append_number(struct buffer *out, size_t value, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        buffer_append_byte(out, (uint8_t)(value >> 8 * i));
}

static void append_entry(struct buffer *out, ExifTag tag, ExifFormat format, size_t count,
                         size_t value)
{
    append_number(out, tag, 2);
    append_number(out, format, 2);
    append_number(out, count, 4);
    append_number(out, value, 4);
}

static size_t next_value_at(const struct writer *writer)
{
    return writer->values_at + writer->values.size;
}

static void add_resolution(struct writer *writer, ExifTag tag, unsigned pixels, unsigned natural)
{
    append_entry(&writer->entries, tag, EXIF_FORMAT_RATIONAL, 1, next_value_at(writer));
    append_number(&writer->values, (size_t)NATURAL_POINTS_PER_INCH * pixels, 4);
    append_number(&writer->values, natural, 4);
}

static void add_text(struct writer *writer, ExifTag tag, struct span whole)
{
    const struct span text = span_part(whole, 0, MAX_TEXT_BYTES);
    if (text.size == 0)
        return;
    const bool is_inline = text.size < INLINE_BYTES;
    append_entry(&writer->entries, tag, EXIF_FORMAT_ASCII, text.size + 1,
                 is_inline ? span_little_endian(text, 0, text.size) : next_value_at(writer));
    if (!is_inline) {
        buffer_append(&writer->values, text.data, text.size);
        append_number(&writer->values, 0, 2 - text.size % 2);
    }
}

static void add_dimensions(struct writer *writer, struct dimensions natural)
{
    append_entry(&writer->entries, EXIF_TAG_EXIF_IFD_POINTER, EXIF_FORMAT_LONG, 1,
                 next_value_at(writer));
    append_number(&writer->values, 2, 2);
    append_entry(&writer->values, EXIF_TAG_PIXEL_X_DIMENSION, EXIF_FORMAT_SHORT, 1, natural.width);
    append_entry(&writer->values, EXIF_TAG_PIXEL_Y_DIMENSION, EXIF_FORMAT_SHORT, 1, natural.height);
    append_number(&writer->values, 0, 4);
}

static size_t count_entries(const struct exif_fields *fields)
{
    return (fields->natural.width ? 4U : 0U) + (fields->orientation > 1) +
           (fields->artist.size > 0) + (fields->copyright.size > 0);
}

void exif_write(const struct exif_fields *fields, struct buffer *out)
{
    const size_t count = count_entries(fields);
    if (count == 0)
        return;
    struct writer writer = {.values_at =
                                HEADER_BYTES + DIRECTORY_OVERHEAD + count * TIFF_ENTRY_BYTES};
    /* In order of tag. */
    if (fields->orientation > 1)
        append_entry(&writer.entries, EXIF_TAG_ORIENTATION, EXIF_FORMAT_SHORT, 1,
                     fields->orientation);
    if (fields->natural.width) {
        add_resolution(&writer, EXIF_TAG_X_RESOLUTION, fields->pixels.width, fields->natural.width);
        add_resolution(&writer, EXIF_TAG_Y_RESOLUTION, fields->pixels.height,
                       fields->natural.height);
        append_entry(&writer.entries, EXIF_TAG_RESOLUTION_UNIT, EXIF_FORMAT_SHORT, 1,
                     NATURAL_UNIT_INCH);
    }
    add_text(&writer, EXIF_TAG_ARTIST, fields->artist);
    add_text(&writer, EXIF_TAG_COPYRIGHT, fields->copyright);
    if (fields->natural.width)
        add_dimensions(&writer, fields->natural);

    buffer_append(out, "II*", sizeof "II*");
    append_number(out, HEADER_BYTES, 4);
    append_number(out, count, 2);
    buffer_append(out, writer.entries.data, writer.entries.size);
    append_number(out, 0, 4);
    buffer_append(out, writer.values.data, writer.values.size);
    buffer_free(&writer.entries);
    buffer_free(&writer.values);
}

void exif_write_segment(const struct exif_fields *fields, struct buffer *out)
{
    if (count_entries(fields) > 0)
        buffer_append(out, "Exif\0", TIFF_EXIF_LABEL_BYTES);
    exif_write(fields, out);
}
