#include "codecs/image/variant.h"

#include "codecs/image/encode.h"
#include "codecs/image/resample.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/quality/ssim.h"

enum {
    /* A picture that keeps its size must save this share of its bytes to be worth the loss. */
    MIN_SAVING_DIVISOR = 20,
};

static bool same_size(struct dimensions a, struct dimensions b)
{
    return a.width == b.width && a.height == b.height;
}

static struct dimensions oriented(struct dimensions size, unsigned orientation)
{
    return orientation_transposes(orientation) ? (struct dimensions){size.height, size.width}
                                               : size;
}

/* Browsers take a natural size from JPEG alone, which has no transparency. Line art is scaled only
 * for the small screens that could not show it anyway. */
static bool may_scale(const struct source *source, const struct variant_options *options)
{
    if (source->transparent)
        return options->webp && !options->keep_natural_size;
    return !source->line_art || options->baseline || !options->keep_natural_size;
}

struct dimensions variant_size(const struct source *source, const struct variant_options *options)
{
    const struct dimensions shown = oriented(source->pixels, source->orientation);
    if (options->max_width == 0 || shown.width <= options->max_width || !may_scale(source, options))
        return source->pixels;
    const uint64_t height =
        ((uint64_t)shown.height * options->max_width + shown.width / 2) / shown.width;
    return oriented((struct dimensions){options->max_width, (unsigned)height}, source->orientation);
}

static enum codec_status scale(struct source *source, struct dimensions size,
                               struct codec_error *error)
{
    struct raster scaled = {0};
    const enum codec_status status = raster_create(&scaled, size.width, size.height, error);
    if (status != CODEC_OK)
        return status;
    if (source->transparent)
        raster_premultiply(&source->raster);
    resample(&source->raster, (double)source->pixels.width / source->shrink,
             (double)source->pixels.height / source->shrink, &scaled);
    if (source->transparent)
        raster_unpremultiply(&scaled);
    raster_free(&source->raster);
    source->raster = scaled;
    return CODEC_OK;
}

static enum codec_status prepare_pixels(struct source *source, struct dimensions size,
                                        struct codec_error *error)
{
    if (!same_size(size, source->pixels)) {
        const enum codec_status status = scale(source, size, error);
        if (status != CODEC_OK)
            return status;
    }
    colour_to_srgb(&source->raster, source->model, buffer_span(&source->icc_profile));
    return raster_orient(&source->raster, source->orientation, error);
}

static struct encode_plan plan_for(const struct source *source,
                                   const struct variant_options *options, struct dimensions size)
{
    const bool scaled = !same_size(size, source->pixels);
    const bool needs_exif = options->keep_natural_size && !same_size(size, source->natural);
    const size_t saving = scaled ? 0 : source->file_bytes / MIN_SAVING_DIVISOR;
    return (struct encode_plan){
        .jpeg = !source->transparent && (scaled || !source->line_art),
        .webp = options->webp && !needs_exif && size.width <= WEBP_PIXELS_MAX_SIDE &&
                size.height <= WEBP_PIXELS_MAX_SIDE,
        .grey = source->model == COLOUR_GREY,
        .line_art = source->line_art,
        .quality = options->quality,
        .floor = options->floor,
        .max_bytes = source->file_bytes - saving - 1,
    };
}

enum codec_status variant_make(struct source *source, const struct variant_options *options,
                               struct buffer *out, struct variant_result *result,
                               struct codec_error *error)
{
    const struct dimensions size = variant_size(source, options);
    if (size.width < SSIM_WINDOW || size.height < SSIM_WINDOW)
        return codec_stop(error, CODEC_DECLINED, "is too small or too thin to measure");
    struct encode_plan plan = plan_for(source, options, size);
    if (!plan.jpeg && !plan.webp)
        return codec_stop(error, CODEC_DECLINED, "%s, and the client does not take WebP",
                          source->transparent ? "has transparency" : "is line art");
    enum codec_status status = prepare_pixels(source, size, error);
    if (status != CODEC_OK)
        return status;

    struct buffer exif = {0};
    if (!same_size(size, source->natural))
        natural_size_write(&exif, oriented(size, source->orientation),
                           oriented(source->natural, source->orientation));
    plan.exif = buffer_span(&exif);
    status = encode_smallest(&source->raster, &plan, out, result, error);
    buffer_free(&exif);
    return status;
}

void source_free(struct source *source)
{
    raster_free(&source->raster);
    buffer_free(&source->icc_profile);
}
