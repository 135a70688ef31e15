/* jpeg_codec, of image.h. */
#include "base/span.h"
#include "codecs/image/channels.h"
#include "codecs/image/image.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/image/shape.h"
#include "codecs/image/structure.h"
#include "codecs/image/variant.h"
#include "codecs/jpeg/cut.h"
#include "codecs/jpeg/describe.h"
#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/jpeg.h"
#include "codecs/jpeg/markers.h"

#include <string.h>

enum {
    MAX_SHRINK = 8,
    /* Print cannot be found in a picture that was decoded for a smaller width than this. */
    SEARCHED_WIDTH = 960,
    /* The most that is decoded for the sake of a picture's last rows and columns. */
    MAX_EXACT_PIXELS = 16 * 1000 * 1000,
};

/* Scaled decoding is a crude filter, so it leaves at least this factor to the good one. */
static const double min_resampling = 2.5;

/* A factor that does not divide both sides loses the last few rows or columns, so a smaller one is
 * taken if memory allows. */
static unsigned choose_shrink(struct dimensions pixels, unsigned width)
{
    unsigned shrink = MAX_SHRINK;
    while (shrink > 1 && pixels.width < width * min_resampling * shrink)
        shrink /= 2;
    while ((pixels.width % shrink != 0 || pixels.height % shrink != 0) &&
           (uint64_t)pixels.width * pixels.height / (shrink * shrink / 4) <= MAX_EXACT_PIXELS)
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

static void read_metadata(struct span file, struct metadata *metadata)
{
    static const char resources_label[] = "Photoshop 3.0";
    for (struct jpeg_segment segment = {0}; jpeg_next_segment(file, &segment);) {
        if (jpeg_segment_is(&segment, MARKER_APP1, "Exif")) {
            metadata_set_exif(metadata, segment.payload);
        } else if (jpeg_segment_is(&segment, MARKER_APP1, JPEG_XMP_LABEL)) {
            metadata_set_once(&metadata->xmp, span_after(segment.payload, sizeof JPEG_XMP_LABEL));
        } else if (jpeg_segment_is(&segment, MARKER_APP13, resources_label)) {
            const struct span part = span_after(segment.payload, sizeof resources_label);
            buffer_append(&metadata->iptc, part.data, part.size);
        }
    }
}

/* Cameras mark a sphere, or a part of one, in XMP. */
static bool is_marked_as_panorama(struct span file)
{
    static const char mark[] = "ns.google.com/photos/1.0/panorama";
    struct jpeg_segment segment = {0};
    while (jpeg_next_segment(file, &segment) && segment.marker != MARKER_SOS)
        if (segment.marker == MARKER_APP1 &&
            memmem(segment.payload.data, segment.payload.size, mark, strlen(mark)))
            return true;
    return false;
}

static enum codec_status decode(struct span file, const struct variant_options *options,
                                struct picture *picture, struct codec_error *error)
{
    raster_free(&picture->raster);
    buffer_truncate(&picture->icc_profile, 0);
    const unsigned width = variant_size(picture, options).width;
    picture->shrink = choose_shrink(
        picture->pixels, width > SEARCHED_WIDTH || options->baseline ? width : SEARCHED_WIDTH);
    return jpeg_pixels_decode(file, picture->shrink, &picture->raster, &picture->icc_profile,
                              error);
}

/* Decodes as few pixels as will do. The smallest screens, whose browsers could not hold a large
 * picture and run no script on it, get all but a strip scaled. */
static enum codec_status load(struct span file, const struct variant_options *options,
                              struct picture *picture, struct codec_error *error)
{
    const struct dimensions pixels = picture->pixels;
    const struct raster *raster = &picture->raster;
    const bool too_wide = variant_size(picture, options).width != pixels.width;
    if (too_wide && options->baseline && shape_is_strip(pixels))
        return codec_stop(error, CODEC_DECLINED, "is a strip, which scaling would ruin");
    const bool may_keep_size = too_wide && !options->baseline;
    if (may_keep_size && (shape_is_strip(pixels) || shape_is_texture(pixels) ||
                          shape_is_panorama(pixels) || is_marked_as_panorama(file)))
        picture->care = CARE_SIZE;
    const enum codec_status status = decode(file, options, picture, error);
    if (status != CODEC_OK)
        return status;
    if (channels_show_normal_map(raster) ||
        (!options->baseline && shape_is_texture(pixels) && channels_are_grey(raster)))
        return codec_stop(error, CODEC_DECLINED, "may be a normal map or a height map");
    if (!may_keep_size || picture->care == CARE_SIZE ||
        !(structure_has_cells(raster) || structure_has_print(raster)))
        return CODEC_OK;
    picture->care = CARE_SIZE;
    return picture->shrink > 1 ? decode(file, options, picture, error) : CODEC_OK;
}

static enum codec_status variant_perceptual(struct span original,
                                            const struct variant_options *options,
                                            double perceptual_floor, struct buffer *out,
                                            struct variant_result *result, double *ssimulacra2,
                                            struct codec_error *error)
{
    struct jpeg_facts facts;
    enum codec_status status = jpeg_read_facts(original, &facts, error);
    if (status == CODEC_OK)
        status = jpeg_check_recodable(&facts, true, error);
    if (status != CODEC_OK)
        return status;

    struct metadata metadata = {0};
    read_metadata(original, &metadata);
    struct picture picture = {
        .metadata = &metadata,
        .pixels = {facts.width, facts.height},
        .orientation = facts.orientation,
        .model = jpeg_pixels_model(facts.colours),
        .file_bytes = original.size,
    };
    picture.natural = find_natural_size(original, picture.pixels);
    status = load(original, options, &picture, error);
    if (status == CODEC_OK)
        status = variant_make(&picture, options, perceptual_floor,
                              &(struct encode_output){out, result, ssimulacra2}, error);
    picture_free(&picture);
    metadata_free(&metadata);
    return status;
}

static enum codec_status variant(struct span original, const struct variant_options *options,
                                 struct buffer *out, struct variant_result *result,
                                 struct codec_error *error)
{
    return variant_perceptual(original, options, 0, out, result, &(double){0}, error);
}

static unsigned shown_width(struct span input)
{
    struct jpeg_facts facts;
    if (jpeg_read_facts(input, &facts, &(struct codec_error){0}) != CODEC_OK)
        return 0;
    return orientation_transposes(facts.orientation) ? facts.height : facts.width;
}

const struct codec_ops jpeg_codec = {
    .name = "jpeg",
    .recognises = jpeg_recognises,
    .layer = jpeg_layer,
    .layer_perceptual = jpeg_layer_perceptual,
    .cut = jpeg_cut,
    .variant = variant,
    .describe = jpeg_describe,
    .variant_perceptual = variant_perceptual,
    .width = shown_width,
};
