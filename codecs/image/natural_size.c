#include "codecs/image/natural_size.h"

#include <libexif/exif-data.h>
#include <math.h>
#include <stdbool.h>

enum {
    MAX_NATURAL_SIDE = 65535,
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
    return fabs((double)pixels * NATURAL_POINTS_PER_INCH / resolution - side) < 0.5 ? (unsigned)side
                                                                                    : 0;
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
    const bool in_inches =
        read_number(data, EXIF_IFD_0, EXIF_TAG_RESOLUTION_UNIT) == NATURAL_UNIT_INCH;
    exif_data_unref(data);
    return in_inches && natural.width && natural.height ? natural : pixels;
}
