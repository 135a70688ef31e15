/* png_codec, of image.h. */
#include "base/alloc.h"
#include "codecs/image/channels.h"
#include "codecs/image/image.h"
#include "codecs/image/png_chunks.h"
#include "codecs/image/shape.h"
#include "codecs/image/structure.h"
#include "codecs/image/variant.h"

#include <png.h>
#include <stdlib.h>
#include <string.h>

enum {
    HEADER_CHUNK_BYTES = 13,
    MAX_SIDE = 65500, /* JPEG's */
    MAX_ICON_SIDE = 192,
    SRGB_GAMMA = 45455, /* in the PNG's units of 1/100,000 */
    COLOUR_TOLERANCE = 1000,
};

/* What the chunks before the pixels say. */
struct png_facts {
    struct dimensions pixels;
    unsigned bit_depth;
    bool grey;
    bool animated;
    bool has_profile;     /* or says that it is sRGB; either overrules the chunks below */
    bool has_own_colours; /* a gamma or primaries that are not sRGB's */
    bool has_video_colours;
    struct span exif;
};

struct png_input {
    struct span rest;
    struct codec_error *error;
};

static bool values_are(struct span data, const long *expected, size_t count)
{
    for (size_t i = 0; i < count && 4 * i + 4 <= data.size; i++)
        if (labs((long)png_get_uint_32(data.data + 4 * i) - expected[i]) > COLOUR_TOLERANCE)
            return false;
    return true;
}

static void note_chunk(const struct png_chunk *chunk, struct png_facts *facts)
{
    static const long gamma[] = {SRGB_GAMMA};
    static const long primaries[] = {31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000};
    static const uint8_t srgb_code_points[] = {1, 13};
    const struct span data = chunk->data;
    if (png_chunk_is(chunk, "IHDR") && data.size == HEADER_CHUNK_BYTES) {
        facts->pixels.width = png_get_uint_32(data.data);
        facts->pixels.height = png_get_uint_32(data.data + 4);
        facts->bit_depth = data.data[8];
        facts->grey = !(data.data[9] & PNG_COLOR_MASK_COLOR);
    } else if (png_chunk_is(chunk, "acTL")) {
        facts->animated = true;
    } else if (png_chunk_is(chunk, "iCCP") || png_chunk_is(chunk, "sRGB")) {
        facts->has_profile = true;
    } else if (png_chunk_is(chunk, "gAMA")) {
        facts->has_own_colours |= !values_are(data, gamma, ARRAY_LENGTH(gamma));
    } else if (png_chunk_is(chunk, "cHRM")) {
        facts->has_own_colours |= !values_are(data, primaries, ARRAY_LENGTH(primaries));
    } else if (png_chunk_is(chunk, "cICP")) {
        facts->has_video_colours = data.size < 2 || memcmp(data.data, srgb_code_points, 2) != 0;
    } else if (png_chunk_is(chunk, "eXIf")) {
        facts->exif = data;
    }
}

static enum codec_status read_facts(struct span file, struct png_facts *facts,
                                    struct codec_error *error)
{
    *facts = (struct png_facts){0};
    for (struct png_chunk chunk = {0}; png_chunks_next(file, &chunk);) {
        if (png_chunk_is(&chunk, "IDAT") && facts->pixels.width && facts->pixels.height)
            return CODEC_OK;
        note_chunk(&chunk, facts);
    }
    return codec_stop(error, CODEC_FAILED, "is not a whole PNG");
}

static const char *reason_to_leave(const struct png_facts *facts)
{
    if (facts->animated)
        return "is an animation";
    if (facts->bit_depth > 8)
        return "has 16-bit samples";
    if (facts->pixels.width <= MAX_ICON_SIDE && facts->pixels.height <= MAX_ICON_SIDE)
        return "is a small icon";
    if (facts->pixels.width > MAX_SIDE || facts->pixels.height > MAX_SIDE)
        return "is too long for other formats";
    if (facts->has_video_colours || (facts->has_own_colours && !facts->has_profile))
        return "has its own gamma or primaries";
    return NULL;
}

static void stop_reading(png_structp png, png_const_charp message)
{
    const struct png_input *input = png_get_error_ptr(png);
    codec_stop(input->error, CODEC_FAILED, "is damaged (%s)", message);
    png_longjmp(png, 1);
}

/* libpng warns of flaws in optional chunks, which browsers pass over too. */
static void ignore_warning(png_structp png, png_const_charp message)
{
    (void)png;
    (void)message;
}

static void read_input(png_structp png, png_bytep data, size_t size)
{
    struct png_input *input = png_get_io_ptr(png);
    if (size > input->rest.size)
        png_error(png, "it ends early");
    memcpy(data, input->rest.data, size);
    input->rest.data += size;
    input->rest.size -= size;
}

static void read_pixels(png_structp png, png_infop info, struct picture *picture)
{
    png_read_info(png, info);
    png_charp name = NULL;
    int compression = 0;
    png_bytep profile = NULL;
    png_uint_32 profile_size = 0;
    if (png_get_iCCP(png, info, &name, &compression, &profile, &profile_size))
        buffer_append(&picture->icc_profile, profile, profile_size);

    png_set_expand(png);
    png_set_gray_to_rgb(png);
    png_set_add_alpha(png, UINT8_MAX, PNG_FILLER_AFTER);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    if (png_get_rowbytes(png, info) != picture->raster.width * RASTER_CHANNELS ||
        png_get_image_height(png, info) != picture->raster.height)
        png_error(png, "its headers disagree");
    for (int pass = 0; pass < passes; pass++)
        for (size_t y = 0; y < picture->raster.height; y++)
            png_read_row(png, raster_row(&picture->raster, y), NULL);
    png_read_end(png, NULL);
}

static enum codec_status read_guarded(png_structp png, png_infop info, struct picture *picture)
{
    if (setjmp(png_jmpbuf(png)))
        return CODEC_FAILED;
    read_pixels(png, info, picture);
    return CODEC_OK;
}

static enum codec_status decode(struct span file, struct picture *picture,
                                struct codec_error *error)
{
    enum codec_status status =
        raster_create(&picture->raster, picture->pixels.width, picture->pixels.height, error);
    if (status != CODEC_OK)
        return status;
    struct png_input input = {file, error};
    png_structp png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, &input, stop_reading, ignore_warning);
    png_infop info = png_create_info_struct(png);
    if (info) {
        png_set_read_fn(png, &input, read_input);
        status = read_guarded(png, info, picture);
    } else {
        status = codec_stop(error, CODEC_FAILED, "libpng cannot start");
    }
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}

/* Whoever chose PNG may have needed every value, so only what is clearly a photo loses any. The
 * exception is a page or a code on a screen so small that it could not be shown otherwise. */
static enum picture_care choose_care(const struct picture *picture,
                                     const struct variant_options *options)
{
    const struct raster *raster = &picture->raster;
    if (shape_is_texture(picture->pixels) || shape_is_strip(picture->pixels))
        return CARE_PIXELS;
    if (picture->line_art)
        return options->baseline && options->max_width != 0 && raster->width > options->max_width &&
                       structure_has_print(raster)
                   ? CARE_LOOKS
                   : CARE_PIXELS;
    if (!channels_show_colour_photo(raster) || structure_has_cells(raster))
        return CARE_PIXELS;
    return !options->baseline && (shape_is_panorama(picture->pixels) || structure_has_print(raster))
               ? CARE_SIZE
               : CARE_LOOKS;
}

static enum codec_status variant_perceptual(struct span original,
                                            const struct variant_options *options,
                                            double perceptual_floor, struct buffer *out,
                                            struct variant_result *result, double *ssimulacra2,
                                            struct codec_error *error)
{
    struct png_facts facts;
    enum codec_status status = read_facts(original, &facts, error);
    if (status != CODEC_OK)
        return status;
    const char *reason = reason_to_leave(&facts);
    if (reason)
        return codec_stop(error, CODEC_DECLINED, "%s", reason);

    struct picture picture = {
        .shrink = 1,
        .pixels = facts.pixels,
        .natural = facts.pixels,
        .orientation = png_chunks_orientation(facts.exif),
        .model = facts.grey ? COLOUR_GREY : COLOUR_RGB,
        .file_bytes = original.size,
    };
    status = decode(original, &picture, error);
    if (status == CODEC_OK) {
        picture.transparent = !raster_is_opaque(&picture.raster);
        picture.line_art = raster_is_line_art(&picture.raster);
        picture.care = choose_care(&picture, options);
        status = variant_make(&picture, options, perceptual_floor,
                              &(struct encode_output){out, result, ssimulacra2}, error);
    }
    picture_free(&picture);
    return status;
}

static enum codec_status variant(struct span original, const struct variant_options *options,
                                 struct buffer *out, struct variant_result *result,
                                 struct codec_error *error)
{
    double unmeasured = 0;
    return variant_perceptual(original, options, 0, out, result, &unmeasured, error);
}

static enum codec_status describe(struct span input, struct buffer *text, struct codec_error *error)
{
    struct png_facts facts;
    const enum codec_status status = read_facts(input, &facts, error);
    if (status != CODEC_OK)
        return status;
    buffer_printf(text, "format: PNG, %u-bit %s\ndimensions: %u x %u\n", facts.bit_depth,
                  facts.grey ? "grey" : "colour", facts.pixels.width, facts.pixels.height);
    const char *reason = reason_to_leave(&facts);
    if (reason)
        buffer_printf(text, "no variants: it %s\n", reason);
    return CODEC_OK;
}

const struct codec_ops png_codec = {
    .name = "png",
    .recognises = png_chunks_recognise,
    .variant = variant,
    .describe = describe,
    .variant_perceptual = variant_perceptual,
};
