#include "codecs/image/natural_size.h"

#include <libexif/exif-data.h>
#include <math.h>
#include <stdbool.h>

enum {
    POINTS_PER_INCH = 72,
    UNIT_INCH = 2,
    MAX_NATURAL_SIDE = 65535,
    /* The layout of what is written, from the start of the TIFF header. */
    DIRECTORY_OVERHEAD = 6,
    ENTRY_BYTES = 12,
    RATIONAL_BYTES = 8,
    MAIN_DIRECTORY_AT = 8,
    MAIN_ENTRIES = 4,
    RESOLUTIONS_AT = MAIN_DIRECTORY_AT + DIRECTORY_OVERHEAD + MAIN_ENTRIES * ENTRY_BYTES,
    EXIF_DIRECTORY_AT = RESOLUTIONS_AT + 2 * RATIONAL_BYTES,
    EXIF_ENTRIES = 2,
};

/* Zero if the tag is missing or not a number. */
static double read_number(ExifData *data, ExifIfd directory, ExifTag tag)
{
    const ExifEntry *entry = exif_content_get_entry(data->ifd[directory], tag);
    const ExifByteOrder order = exif_data_get_byte_order(data);
    if (!entry || !entry->data || entry->size < exif_format_get_size(entry->format))
        return 0;
    if (entry->format == EXIF_FORMAT_SHORT)
        return exif_get_short(entry->data, order);
    if (entry->format == EXIF_FORMAT_LONG)
        return exif_get_long(entry->data, order);
    if (entry->format != EXIF_FORMAT_RATIONAL)
        return 0;
    const ExifRational ratio = exif_get_rational(entry->data, order);
    return ratio.denominator ? (double)ratio.numerator / ratio.denominator : 0;
}

/* Zero unless the two tags agree. */
static unsigned read_side(ExifData *data, ExifTag resolution_tag, ExifTag side_tag, unsigned pixels)
{
    const double resolution = read_number(data, EXIF_IFD_0, resolution_tag);
    const double side = read_number(data, EXIF_IFD_EXIF, side_tag);
    if (resolution <= 0 || side > MAX_NATURAL_SIDE)
        return 0;
    return fabs((double)pixels * POINTS_PER_INCH / resolution - side) < 0.5 ? (unsigned)side : 0;
}

struct dimensions natural_size_read(struct span exif, struct dimensions pixels)
{
    ExifData *data = exif_data_new();
    if (!data)
        return pixels;
    /* By default libexif invents the tags that the standard requires. */
    exif_data_unset_option(data, EXIF_DATA_OPTION_FOLLOW_SPECIFICATION);
    exif_data_load_data(data, exif.data, (unsigned)exif.size);
    const struct dimensions natural = {
        read_side(data, EXIF_TAG_X_RESOLUTION, EXIF_TAG_PIXEL_X_DIMENSION, pixels.width),
        read_side(data, EXIF_TAG_Y_RESOLUTION, EXIF_TAG_PIXEL_Y_DIMENSION, pixels.height),
    };
    const bool in_inches = read_number(data, EXIF_IFD_0, EXIF_TAG_RESOLUTION_UNIT) == UNIT_INCH;
    exif_data_unref(data);
    return in_inches && natural.width && natural.height ? natural : pixels;
}

static void append_little_endian(struct buffer *out, uint32_t value, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        buffer_append_byte(out, (uint8_t)(value >> 8 * i));
}

static void append_entry(struct buffer *out, ExifTag tag, ExifFormat format, uint32_t value)
{
    append_little_endian(out, tag, 2);
    append_little_endian(out, format, 2);
    append_little_endian(out, 1, 4);
    append_little_endian(out, value, 4);
}

void natural_size_write(struct buffer *exif, struct dimensions pixels, struct dimensions natural)
{
    static const char header[] = "Exif\0\0II*\0";
    buffer_append(exif, header, sizeof header - 1);
    append_little_endian(exif, MAIN_DIRECTORY_AT, 4);

    append_little_endian(exif, MAIN_ENTRIES, 2);
    append_entry(exif, EXIF_TAG_X_RESOLUTION, EXIF_FORMAT_RATIONAL, RESOLUTIONS_AT);
    append_entry(exif, EXIF_TAG_Y_RESOLUTION, EXIF_FORMAT_RATIONAL,
                 RESOLUTIONS_AT + RATIONAL_BYTES);
    append_entry(exif, EXIF_TAG_RESOLUTION_UNIT, EXIF_FORMAT_SHORT, UNIT_INCH);
    append_entry(exif, EXIF_TAG_EXIF_IFD_POINTER, EXIF_FORMAT_LONG, EXIF_DIRECTORY_AT);
    append_little_endian(exif, 0, 4);

    append_little_endian(exif, POINTS_PER_INCH * pixels.width, 4);
    append_little_endian(exif, natural.width, 4);
    append_little_endian(exif, POINTS_PER_INCH * pixels.height, 4);
    append_little_endian(exif, natural.height, 4);

    append_little_endian(exif, EXIF_ENTRIES, 2);
    append_entry(exif, EXIF_TAG_PIXEL_X_DIMENSION, EXIF_FORMAT_SHORT, natural.width);
    append_entry(exif, EXIF_TAG_PIXEL_Y_DIMENSION, EXIF_FORMAT_SHORT, natural.height);
    append_little_endian(exif, 0, 4);
}
