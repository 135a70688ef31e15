#include "codecs/image/variant.h"

#include "codecs/image/credits.h"
#include "codecs/image/gauge.h"
#include "codecs/image/resample.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/jpeg/markers.h"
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

static enum codec_status prepare_pixels(struct picture *picture, struct dimensions size,
                                        struct codec_error *error)
{
    if (!same_size(size, picture->pixels)) {
        const enum codec_status status = resample_in_place(
            &picture->raster, (double)picture->pixels.width / picture->shrink,
            (double)picture->pixels.height / picture->shrink, size, picture->transparent, error);
        if (status != CODEC_OK)
            return status;
    }
    colour_to_srgb(&picture->raster, picture->model, buffer_span(&picture->icc_profile));
    return raster_orient(&picture->raster, picture->orientation, error);
}

static struct encode_plan plan_for(const struct picture *picture,
                                   const struct variant_options *options, double perceptual_floor,
                                   struct dimensions size)
{
    const bool scaled = !same_size(size, picture->pixels);
    const bool needs_exif = options->keep_natural_size && !same_size(size, picture->natural);
    const size_t saving = scaled ? 0 : picture->file_bytes / MIN_SAVING_DIVISOR;
    const struct floors floors = gauge_aim((struct floors){options->floor, perceptual_floor});
    return (struct encode_plan){
        .jpeg = !picture->transparent,
        .webp = options->webp && !needs_exif && size.width <= WEBP_PIXELS_MAX_SIDE &&
                size.height <= WEBP_PIXELS_MAX_SIDE,
        .grey = picture->model == COLOUR_GREY,
        .line_art = picture->line_art,
        .quality = options->quality,
        .floor = floors.ssim,
        .perceptual_floor = floors.ssimulacra2,
        .max_bytes = options->must_convert ? SIZE_MAX : picture->file_bytes - saving - 1,
    };
}

static enum codec_status encode_with_credits(const struct picture *picture,
                                             const struct metadata *source, struct dimensions size,
                                             struct encode_plan *plan,
                                             const struct encode_output *output,
                                             struct codec_error *error)
{
    struct metadata credits = {0};
    credits_extract(source, &credits);
    struct exif_fields fields = credits_exif_fields(source);
    if (!same_size(size, picture->natural)) {
        fields.pixels = oriented(size, picture->orientation);
        fields.natural = oriented(picture->natural, picture->orientation);
    }
    struct buffer exif = {0};
    struct buffer xmp = {0};
    exif_write_segment(&fields, &exif);
    if (credits.xmp.size > 0) {
        buffer_append(&xmp, JPEG_XMP_LABEL, sizeof JPEG_XMP_LABEL);
        buffer_append(&xmp, credits.xmp.data, credits.xmp.size);
    }
    plan->exif = buffer_span(&exif);
    plan->xmp = buffer_span(&xmp);
    plan->webp_extras = (struct webp_extras){
        .exif = buffer_span(&credits.exif), .xmp = buffer_span(&credits.xmp), .recoded = true};
    const enum codec_status status = encode_smallest(&picture->raster, plan, output, error);
    buffer_free(&exif);
    buffer_free(&xmp);
    metadata_free(&credits);
    return status;
}

enum codec_status variant_make(struct picture *picture, const struct variant_options *options,
                               double perceptual_floor, const struct encode_output *output,
                               struct codec_error *error)
{
    const struct dimensions size = variant_size(picture, options);
    if (size.width < SSIM_WINDOW || size.height < SSIM_WINDOW)
        return codec_stop(error, CODEC_DECLINED, "is too small or too thin to measure");
    if (options->must_scale && same_size(size, picture->pixels))
        return codec_stop(error, CODEC_DECLINED, "must keep its size");
    struct encode_plan plan = plan_for(picture, options, perceptual_floor, size);
    if (!plan.jpeg && !plan.webp)
        return codec_stop(error, CODEC_DECLINED,
                          "has transparency, and the client does not take WebP");
    const enum codec_status status = prepare_pixels(picture, size, error);
    if (status != CODEC_OK)
        return status;
    return encode_with_credits(picture,
                               options->drop_credits ? &(struct metadata){0} : picture->metadata,
                               size, &plan, output, error);
}

void picture_free(struct picture *picture)
{
    raster_free(&picture->raster);
    buffer_free(&picture->icc_profile);
}
