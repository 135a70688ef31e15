#include "codecs/image/variant.h"

#include "codecs/image/resample.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/quality/ssim.h"

enum {
    /* A picture that keeps its size must save this share of its bytes to be worth the loss. */
    MIN_SAVING_DIVISOR = 20,
};

/* Another program's scaling and colour conversion give a slightly different reference, so the
 * floors are passed by this share of the loss that they allow. */
static const double FLOOR_MARGIN = 0.03;

static double with_margin(double floor, double best)
{
    return floor > 0 ? floor + FLOOR_MARGIN * (best - floor) : 0;
}

static bool same_size(struct dimensions a, struct dimensions b)
{
    return a.width == b.width && a.height == b.height;
}

static struct dimensions oriented(struct dimensions size, unsigned orientation)
{
    return orientation_transposes(orientation) ? (struct dimensions){size.height, size.width}
                                               : size;
}

/* Browsers take a natural size from JPEG alone, which has no transparency. */
static bool may_scale(const struct picture *picture, const struct variant_options *options)
{
    return picture->care == CARE_LOOKS &&
           (!picture->transparent || (options->webp && !options->keep_natural_size));
}

struct dimensions variant_size(const struct picture *picture, const struct variant_options *options)
{
    const struct dimensions shown = oriented(picture->pixels, picture->orientation);
    if (options->max_width == 0 || shown.width <= options->max_width ||
        !may_scale(picture, options))
        return picture->pixels;
    const uint64_t height =
        ((uint64_t)shown.height * options->max_width + shown.width / 2) / shown.width;
    return oriented((struct dimensions){options->max_width, (unsigned)height},
                    picture->orientation);
}

static enum codec_status scale(struct picture *picture, struct dimensions size,
                               struct codec_error *error)
{
    struct raster scaled = {0};
    const enum codec_status status = raster_create(&scaled, size.width, size.height, error);
    if (status != CODEC_OK)
        return status;
    if (picture->transparent)
        raster_premultiply(&picture->raster);
    resample(&picture->raster, (double)picture->pixels.width / picture->shrink,
             (double)picture->pixels.height / picture->shrink, &scaled);
    if (picture->transparent)
        raster_unpremultiply(&scaled);
    raster_free(&picture->raster);
    picture->raster = scaled;
    return CODEC_OK;
}

static enum codec_status prepare_pixels(struct picture *picture, struct dimensions size,
                                        struct codec_error *error)
{
    if (!same_size(size, picture->pixels)) {
        const enum codec_status status = scale(picture, size, error);
        if (status != CODEC_OK)
            return status;
    }
    if (colour_to_srgb(&picture->raster, picture->model, buffer_span(&picture->icc_profile)) &&
        picture->care == CARE_PIXELS)
        return codec_stop(error, CODEC_DECLINED,
                          "must keep its pixels, and has its own colour profile");
    return raster_orient(&picture->raster, picture->orientation, error);
}

static struct encode_plan plan_for(const struct picture *picture,
                                   const struct variant_options *options, double perceptual_floor,
                                   struct dimensions size)
{
    const bool scaled = !same_size(size, picture->pixels);
    const bool needs_exif = options->keep_natural_size && !same_size(size, picture->natural);
    const size_t saving = scaled ? 0 : picture->file_bytes / MIN_SAVING_DIVISOR;
    return (struct encode_plan){
        .jpeg = !picture->transparent && picture->care != CARE_PIXELS,
        .webp = options->webp && !needs_exif && size.width <= WEBP_PIXELS_MAX_SIDE &&
                size.height <= WEBP_PIXELS_MAX_SIDE,
        .grey = picture->model == COLOUR_GREY,
        .line_art = picture->line_art,
        .lossless = picture->care == CARE_PIXELS,
        .quality = options->quality,
        .floor = with_margin(options->floor, 1),
        .perceptual_floor = with_margin(perceptual_floor, ENCODE_PERFECT_SCORE),
        .max_bytes = picture->file_bytes - saving - 1,
    };
}

enum codec_status variant_make(struct picture *picture, const struct variant_options *options,
                               double perceptual_floor, const struct encode_output *output,
                               struct codec_error *error)
{
    const struct dimensions size = variant_size(picture, options);
    if (size.width < SSIM_WINDOW || size.height < SSIM_WINDOW)
        return codec_stop(error, CODEC_DECLINED, "is too small or too thin to measure");
    struct encode_plan plan = plan_for(picture, options, perceptual_floor, size);
    if (!plan.jpeg && !plan.webp)
        return codec_stop(error, CODEC_DECLINED, "%s, and the client does not take WebP",
                          picture->transparent ? "has transparency" : "must keep its pixels");
    enum codec_status status = prepare_pixels(picture, size, error);
    if (status != CODEC_OK)
        return status;

    struct buffer exif = {0};
    if (!same_size(size, picture->natural))
        natural_size_write(&exif, oriented(size, picture->orientation),
                           oriented(picture->natural, picture->orientation));
    plan.exif = buffer_span(&exif);
    status = encode_smallest(&picture->raster, &plan, output, error);
    buffer_free(&exif);
    return status;
}

void picture_free(struct picture *picture)
{
    raster_free(&picture->raster);
    buffer_free(&picture->icc_profile);
}
