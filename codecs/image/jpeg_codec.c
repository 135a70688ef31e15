/* jpeg_codec, of image.h. */
#include "codecs/image/image.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/image/variant.h"
#include "codecs/jpeg/cut.h"
#include "codecs/jpeg/describe.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/jpeg.h"
#include "codecs/jpeg/markers.h"

enum {
    MAX_SHRINK = 8
};

/* Scaled decoding is a crude filter, so it leaves at least this factor to the good one. */
static const double min_resampling = 1.5;

static unsigned choose_shrink(struct dimensions pixels, struct dimensions size)
{
    unsigned shrink = MAX_SHRINK;
    while (shrink > 1 && pixels.width < size.width * min_resampling * shrink)
        shrink /= 2;
    return shrink;
}

static struct dimensions find_natural_size(struct span file, struct dimensions pixels)
{
    struct jpeg_segment segment = {0};
    while (jpeg_next_segment(file, &segment) && segment.marker != MARKER_SOS)
        if (jpeg_segment_is(&segment, MARKER_APP1, "Exif"))
            return natural_size_read(segment.payload, pixels);
    return pixels;
}

static enum colour_model model_of(enum jpeg_colours colours)
{
    if (colours == JPEG_COLOURS_CMYK || colours == JPEG_COLOURS_YCCK)
        return COLOUR_INVERTED_CMYK;
    return colours == JPEG_COLOURS_GREY ? COLOUR_GREY : COLOUR_RGB;
}

static enum codec_status variant(struct span original, const struct variant_options *options,
                                 struct buffer *out, struct variant_result *result,
                                 struct codec_error *error)
{
    struct jpeg_facts facts;
    enum codec_status status = jpeg_read_facts(original, &facts, error);
    if (status == CODEC_OK)
        status = jpeg_check_recodable(&facts, true, error);
    if (status != CODEC_OK)
        return status;

    struct picture picture = {
        .pixels = {facts.width, facts.height},
        .orientation = facts.orientation,
        .model = model_of(facts.colours),
        .file_bytes = original.size,
    };
    picture.natural = find_natural_size(original, picture.pixels);
    picture.shrink = choose_shrink(picture.pixels, variant_size(&picture, options));
    status =
        jpeg_pixels_decode(original, picture.shrink, &picture.raster, &picture.icc_profile, error);
    if (status == CODEC_OK)
        status = variant_make(&picture, options, out, result, error);
    picture_free(&picture);
    return status;
}

const struct codec_ops jpeg_codec = {
    .name = "jpeg",
    .recognises = jpeg_recognises,
    .layer = jpeg_layer,
    .cut = jpeg_cut,
    .variant = variant,
    .describe = jpeg_describe,
};
