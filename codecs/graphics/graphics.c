#include "codecs/graphics/graphics.h"

#include "base/alloc.h"
#include "codecs/graphics/animation.h"
#include "codecs/graphics/effort.h"
#include "codecs/graphics/readers.h"
#include "codecs/graphics/still.h"
#include "codecs/graphics/variants.h"
#include "codecs/image/gauge.h"
#include "codecs/signatures.h"
#include "codecs/worthwhile.h"

#include <math.h>

enum codec_status graphics_read(struct span file, struct graphic *graphic,
                                struct codec_error *error)
{
    static const struct graphic_reader *const readers[] = {&png_reader, &webp_reader, &gif_reader,
                                                           &avif_reader};
    const struct graphic_reader *reader = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(readers) && !reader; i++)
        reader = readers[i]->recognises(file) ? readers[i] : NULL;
    return graphic_read(reader, file, graphic, error);
}

static enum codec_status read_changeable(struct span file, struct graphic *graphic,
                                         struct codec_error *error)
{
    const enum codec_status status = graphics_read(file, graphic, error);
    return status == CODEC_OK ? graphic_check(graphic, error) : status;
}

static const char *reason_for_no_rung(const struct rung_job *job)
{
    const struct graphic *graphic = job->graphic;
    const double cpu_seconds = job->options->cpu_seconds;
    /* A floor holds against the original, and that is gone. */
    if (graphic->was_recoded)
        return "was already recoded";
    if (graphic->has_trailer && !job->options->strip_metadata)
        return "has unknown data after the picture, which only stripping drops";
    if (!effort_allows_lossy(graphic, cpu_seconds) &&
        (graphic->frames > 1 || graphic->lossy || !effort_allows_exact(graphic, cpu_seconds)))
        return WORTHWHILE_TOO_SLOW;
    if (job->to_webp || (graphic->reader->format == FORMAT_PNG && graphic->frames == 1))
        return NULL;
    const char *obstacle = graphic_obstacle_to_webp(graphic);
    return obstacle ? obstacle : "gets smaller only as WebP";
}

static struct rung exact_rung(const struct rung_job *job)
{
    const bool studied = job->options->purpose == LAYER_FOR_STUDY;
    return (struct rung){.ssim = 1,
                         .floor_met = 1,
                         .ssimulacra2 = GAUGE_PERFECT_SCORE,
                         .psnr = studied ? INFINITY : 0,
                         .ms_ssim = studied};
}

static enum codec_status make_ladder(struct rung_job *job, struct ladder *ladder)
{
    const struct graphic *graphic = job->graphic;
    const struct layer_options *options = job->options;
    job->to_webp = graphic->reader->format == FORMAT_WEBP ||
                   (options->may_convert && !graphic_obstacle_to_webp(graphic));
    job->may_lose = job->floors.ssim < 1 && job->floors.ssimulacra2 < GAUGE_PERFECT_SCORE &&
                    !options->fixed_layers;
    const char *reason = reason_for_no_rung(job);
    if (reason)
        return codec_stop(job->error, CODEC_DECLINED, "%s", reason);
    const enum codec_status status =
        graphic->frames > 1 ? animation_make_rung(job) : still_make_rung(job);
    if (status != CODEC_OK)
        return status;
    if (job->out->size == 0 ||
        (job->out->size >= graphic->file.size && options->purpose != LAYER_FOR_STUDY))
        return codec_stop(job->error, CODEC_DECLINED, "would not get smaller");
    *ladder = (struct ladder){.total_layers = job->may_lose ? 2 : 1,
                              .count = 1,
                              .rungs = {job->has_lost ? job->rung : exact_rung(job)}};
    ladder->rungs[0].layers = job->has_lost ? 1 : ladder->total_layers;
    ladder->rungs[0].bytes = job->out->size;
    return CODEC_OK;
}

static enum codec_status layer_perceptual(struct span original, const struct layer_options *options,
                                          double perceptual_floor, struct buffer *layered,
                                          struct ladder *ladder, struct codec_error *error)
{
    *ladder = (struct ladder){0};
    struct graphic graphic;
    struct rung_job job = {.graphic = &graphic,
                           .options = options,
                           .floors = {options->floor, perceptual_floor},
                           .error = error,
                           .out = layered};
    enum codec_status status = read_changeable(original, &graphic, error);
    if (status == CODEC_OK)
        status = make_ladder(&job, ladder);
    graphic_free(&graphic);
    return status;
}

static enum codec_status layer(struct span original, const struct layer_options *options,
                               struct buffer *layered, struct ladder *ladder,
                               struct codec_error *error)
{
    return layer_perceptual(original, options, 0, layered, ladder, error);
}

static enum codec_status cut(struct span layered, unsigned layers, struct buffer *out,
                             struct codec_error *error)
{
    (void)layers;
    struct graphic graphic;
    const enum codec_status status = graphics_read(layered, &graphic, error);
    if (status == CODEC_OK)
        buffer_append(out, layered.data, layered.size);
    graphic_free(&graphic);
    return status;
}

static enum codec_status variant_perceptual(struct span original,
                                            const struct variant_options *options,
                                            double perceptual_floor, struct buffer *out,
                                            struct variant_result *result, double *ssimulacra2,
                                            struct codec_error *error)
{
    struct graphic graphic;
    enum codec_status status = read_changeable(original, &graphic, error);
    if (status == CODEC_OK)
        status = graphic_make_variant(&graphic, options, perceptual_floor,
                                      &(struct encode_output){out, result, ssimulacra2}, error);
    graphic_free(&graphic);
    return status;
}

static enum codec_status variant(struct span original, const struct variant_options *options,
                                 struct buffer *out, struct variant_result *result,
                                 struct codec_error *error)
{
    return variant_perceptual(original, options, 0, out, result, &(double){0}, error);
}

static enum codec_status describe(struct span input, struct buffer *text, struct codec_error *error)
{
    struct graphic graphic;
    const enum codec_status status = graphics_read(input, &graphic, error);
    if (status == CODEC_OK)
        buffer_printf(text,
                      "dimensions: %ux%u\ncoding: %s, %u bits\ncolours: %s\norientation: "
                      "%u\ncolour profile: %s\n",
                      graphic.pixels.width, graphic.pixels.height,
                      graphic.lossy ? "lossy" : "lossless", graphic.sample_bits,
                      graphic.grey ? "grey" : "RGB", graphic.orientation,
                      graphic.icc_profile.size ? "yes" : "no");
    if (status == CODEC_OK && graphic.frames > 1) {
        buffer_printf(text, "frames: %u\nduration: %.3f s\n", graphic.frames,
                      (double)graphic.duration_ms / 1000);
        if (graphic.plays)
            buffer_printf(text, "plays: %u\n", graphic.plays);
        else if (graphic.reader->format != FORMAT_AVIF)
            buffer_append_text(text, "plays: for ever\n");
    }
    graphic_free(&graphic);
    return status;
}

static unsigned shown_width(struct span input)
{
    struct graphic graphic;
    const bool is_read = graphics_read(input, &graphic, &(struct codec_error){0}) == CODEC_OK;
    const unsigned width = graphic_shown_width(&graphic);
    graphic_free(&graphic);
    return is_read ? width : 0;
}

#define LAYERS .layer = layer, .layer_perceptual = layer_perceptual, .cut = cut
#define VARIANTS .variant = variant, .variant_perceptual = variant_perceptual, .width = shown_width

const struct codec_ops png_codec = {
    .name = "png", .recognises = signature_is_png, .describe = describe, LAYERS, VARIANTS};
const struct codec_ops webp_codec = {
    .name = "webp", .recognises = signature_is_webp, .describe = describe, LAYERS, VARIANTS};
const struct codec_ops gif_codec = {
    .name = "gif", .recognises = signature_is_gif, .describe = describe, LAYERS};
const struct codec_ops avif_codec = {
    .name = "avif", .recognises = signature_is_avif, .describe = describe, VARIANTS};
