#include "codecs/graphics/variants.h"

#include "codecs/graphics/content.h"
#include "codecs/graphics/effort.h"
#include "codecs/graphics/png_packer.h"
#include "codecs/image/credits.h"
#include "codecs/image/gauge.h"
#include "codecs/image/shape.h"
#include "codecs/image/structure.h"
#include "codecs/image/variant.h"
#include "codecs/image/webp_extras.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/worthwhile.h"

#include <stdio.h>

static bool is_too_wide(const struct graphic *graphic, const struct variant_options *options)
{
    return options->max_width != 0 && graphic_shown_width(graphic) > options->max_width;
}

static const char *reason_to_leave(const struct graphic *graphic,
                                   const struct variant_options *options)
{
    const enum format_id format = graphic->reader->format;
    if (graphic->frames > 1)
        return "is an animation";
    if (graphic->bound_to_format || options->must_convert)
        return graphic->bound_to_format;
    if (format == FORMAT_PNG && graphic->sample_bits > 8)
        return "has 16-bit samples";
    if (format == FORMAT_WEBP && graphic->orientation != 1)
        return "has an orientation, which not every browser reads from WebP";
    if (format == FORMAT_AVIF && !is_too_wide(graphic, options))
        return "would be larger in another format";
    if (graphic->pixels.width <= CONTENT_MAX_ICON_SIDE &&
        graphic->pixels.height <= CONTENT_MAX_ICON_SIDE)
        return "is a small icon";
    if (options->must_scale && !content_shape_allows_scaling(graphic->pixels))
        return "must keep its size";
    if (options->must_scale && !effort_allows_lossy(graphic, options->cpu_seconds))
        return WORTHWHILE_TOO_SLOW;
    return NULL;
}

/* The smallest screens could not show a wide page or panorama at all, so they get it scaled. */
static enum content content_for(const struct graphic *graphic, const struct raster *raster,
                                const struct variant_options *options)
{
    const enum content content = content_of(graphic, raster);
    if (!options->baseline || !is_too_wide(graphic, options) || shape_is_strip(graphic->pixels))
        return content;
    const bool is_page = !shape_is_texture(graphic->pixels) && raster_is_line_art(raster) &&
                         structure_has_print(raster);
    return content != CONTENT_EXACT || is_page ? CONTENT_PHOTO : CONTENT_EXACT;
}

static enum codec_status code_exact(struct picture *picture, bool as_webp,
                                    const struct metadata *credits, struct buffer *out,
                                    struct codec_error *error)
{
    if (!as_webp) {
        colour_to_srgb(&picture->raster, picture->model, buffer_span(&picture->icc_profile));
        return png_pack_raster(&picture->raster, credits, out, error);
    }
    const struct webp_extras extras = {.icc_profile = buffer_span(&picture->icc_profile),
                                       .exif = buffer_span(&credits->exif),
                                       .xmp = buffer_span(&credits->xmp)};
    const enum codec_status status = webp_pixels_encode_exact(&picture->raster, out, error);
    return status == CODEC_OK ? webp_extras_add(out, &extras, error) : status;
}

/* At full size and with no loss: as WebP if that will do, and otherwise as PNG. */
static enum codec_status make_exact(struct picture *picture, const struct variant_options *options,
                                    const struct encode_output *output, struct codec_error *error)
{
    const bool as_webp = options->webp && picture->pixels.width <= WEBP_PIXELS_MAX_SIDE &&
                         picture->pixels.height <= WEBP_PIXELS_MAX_SIDE &&
                         (picture->model != COLOUR_GREY || picture->icc_profile.size == 0);
    if (!as_webp && !options->must_convert)
        return codec_stop(error, CODEC_DECLINED, "must keep its pixels, and cannot become WebP");
    struct metadata credits = {0};
    if (!options->drop_credits)
        credits_extract(picture->metadata, &credits);
    enum codec_status status = raster_orient(&picture->raster, picture->orientation, error);
    if (status == CODEC_OK)
        status = code_exact(picture, as_webp, &credits, output->bytes, error);
    metadata_free(&credits);
    if (status == CODEC_OK && !options->must_convert &&
        output->bytes->size > worthwhile_bytes(picture->file_bytes))
        return codec_stop(error, CODEC_DECLINED, "would be no smaller with the same pixels");
    *output->result = (struct variant_result){.width = (unsigned)picture->raster.width,
                                              .height = (unsigned)picture->raster.height,
                                              .ssim = 1};
    snprintf(output->result->content_type, CODEC_TYPE_SIZE, "image/%s", as_webp ? "webp" : "png");
    return status;
}

static enum codec_status make(const struct graphic *graphic, struct picture *picture,
                              const struct variant_options *options, double perceptual_floor,
                              const struct encode_output *output, struct codec_error *error)
{
    const enum content content = content_for(graphic, &picture->raster, options);
    if (options->must_scale && content != CONTENT_PHOTO)
        return codec_stop(error, CODEC_DECLINED, "must keep its size");
    picture->transparent = !raster_is_opaque(&picture->raster);
    if (content == CONTENT_EXACT && graphic->reader->format != FORMAT_PNG && !options->must_convert)
        return codec_stop(error, CODEC_DECLINED, "must keep its pixels");
    if (content == CONTENT_EXACT ||
        (picture->transparent && !options->webp && options->must_convert)) {
        *output->ssimulacra2 = perceptual_floor > 0 ? GAUGE_PERFECT_SCORE : 0;
        return make_exact(picture, options, output, error);
    }
    picture->line_art = raster_is_line_art(&picture->raster);
    picture->care = content == CONTENT_PHOTO ? CARE_LOOKS : CARE_SIZE;
    const struct floors floors =
        content_floors(content, (struct floors){options->floor, perceptual_floor});
    struct variant_options held = *options;
    held.floor = floors.ssim;
    return variant_make(picture, &held, floors.ssimulacra2, output, error);
}

enum codec_status graphic_make_variant(const struct graphic *graphic,
                                       const struct variant_options *options,
                                       double perceptual_floor, const struct encode_output *output,
                                       struct codec_error *error)
{
    const char *reason = reason_to_leave(graphic, options);
    if (reason)
        return codec_stop(error, CODEC_DECLINED, "%s", reason);
    struct picture picture = {
        .shrink = 1,
        .pixels = graphic->pixels,
        .natural = graphic->pixels,
        .orientation = graphic->orientation,
        .model = graphic->grey ? COLOUR_GREY : COLOUR_RGB,
        .metadata = &graphic->metadata,
        .file_bytes = graphic->file.size,
    };
    buffer_append(&picture.icc_profile, graphic->icc_profile.data, graphic->icc_profile.size);
    enum codec_status status = graphic_decode_still(graphic, &picture.raster, error);
    if (status == CODEC_OK)
        status = make(graphic, &picture, options, perceptual_floor, output, error);
    picture_free(&picture);
    return status;
}
