#include "tools/recode-tool/picture_pair.h"

#include "codecs/image/gauge.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/quality/ssim.h"
#include "tools/recode-tool/decoded.h"

#include <math.h>
#include <string.h>

struct pair {
    struct span files[2]; /* the original, then the changed one */
    struct decoded pictures[2];
    bool is_as_coded; /* two YCbCr JPEGs whose pixels have been left as they are */
    struct pair_measures *measures;
    struct codec_error *error;
};

static bool have_same_profile(const struct pair *pair)
{
    const struct buffer *a = &pair->pictures[0].icc_profile;
    const struct buffer *b = &pair->pictures[1].icc_profile;
    return a->size == b->size && (a->size == 0 || memcmp(a->data, b->data, a->size) == 0);
}

static enum codec_status bring_together(struct pair *pair)
{
    const bool same_profile = have_same_profile(pair);
    const bool same_orientation = pair->pictures[0].orientation == pair->pictures[1].orientation;
    enum codec_status status = CODEC_OK;
    for (struct decoded *picture = pair->pictures; picture < pair->pictures + 2; picture++)
        for (size_t i = 0; i < picture->count && status == CODEC_OK; i++) {
            struct raster *raster = &picture->frames[i].raster;
            colour_to_srgb(raster, picture->model,
                           same_profile ? (struct span){0} : buffer_span(&picture->icc_profile));
            if (!same_orientation)
                status = raster_orient(raster, picture->orientation, pair->error);
        }
    const struct dimensions whole = decoded_size(&pair->pictures[0]);
    const struct dimensions size = decoded_size(&pair->pictures[1]);
    if (status == CODEC_OK)
        status = pair_check_sizes(whole, size, pair->error);
    if (status != CODEC_OK)
        return status;
    if (size.width < SSIM_WINDOW || size.height < SSIM_WINDOW)
        return codec_stop(pair->error, CODEC_DECLINED,
                          "is too small for its quality to be measured");
    pair->measures->size = size;
    pair->measures->was_scaled = size.width != whole.width;
    pair->is_as_coded = same_profile && same_orientation && !pair->measures->was_scaled &&
                        pair->pictures[0].is_ycbcr_jpeg && pair->pictures[1].is_ycbcr_jpeg;
    return pair->measures->was_scaled ? decoded_scale(&pair->pictures[0], size, pair->error)
                                      : CODEC_OK;
}

static void set_fidelity(struct rung *rung, struct fidelity fidelity)
{
    rung->ssim = fidelity.ssim;
    rung->floor_met = fidelity_floor_met(fidelity);
}

/* The floor is defined on the decoder's own planes, which clipping to RGB would change. */
static enum codec_status measure_as_coded(const struct pair *pair, struct rung *rung)
{
    struct planes planes[2] = {0};
    enum codec_status status = CODEC_OK;
    for (size_t i = 0; i < 2 && status == CODEC_OK; i++)
        status = jpeg_pixels_decode_planes(pair->files[i], &planes[i], pair->error);
    if (status == CODEC_OK) {
        set_fidelity(rung, planes_compare(&planes[0], &planes[1]));
        planes_study(&planes[0], &planes[1], rung);
    }
    planes_free(&planes[0]);
    planes_free(&planes[1]);
    return status;
}

static struct rung measure_frame(const struct pair *pair, const struct raster *original,
                                 const struct raster *changed)
{
    struct gauge *gauge = gauge_create(original);
    struct rung rung = {.ssimulacra2 = (float)gauge_score(gauge, changed)};
    if (!pair->is_as_coded) {
        set_fidelity(&rung, gauge_fidelity(gauge, changed));
        gauge_study(gauge, changed, &rung);
    }
    gauge_destroy(gauge);
    return rung;
}

static struct rung worse(struct rung a, struct rung b)
{
    return (struct rung){.ssimulacra2 = fminf(a.ssimulacra2, b.ssimulacra2),
                         .ssim = fmin(a.ssim, b.ssim),
                         .floor_met = fmin(a.floor_met, b.floor_met),
                         .psnr = fmin(a.psnr, b.psnr),
                         .ms_ssim = fmin(a.ms_ssim, b.ms_ssim)};
}

static struct rung measure_frames(const struct pair *pair)
{
    const struct decoded *original = &pair->pictures[0];
    const struct decoded *changed = &pair->pictures[1];
    struct rung lowest = {0};
    for (size_t i = 0, shown = 0; i < original->count; i++) {
        while (shown + 1 < changed->count &&
               changed->frames[shown + 1].start_ms <= original->frames[i].start_ms)
            shown++;
        const struct rung rung =
            measure_frame(pair, &original->frames[i].raster, &changed->frames[shown].raster);
        lowest = i == 0 ? rung : worse(lowest, rung);
    }
    return lowest;
}

enum codec_status picture_pair_measure(struct span original, struct span changed,
                                       struct pair_measures *measures, struct codec_error *error)
{
    *measures = (struct pair_measures){0};
    struct pair pair = {.files = {original, changed}, .measures = measures, .error = error};
    enum codec_status status = decoded_read(original, &pair.pictures[0], error);
    if (status == CODEC_OK)
        status = pair_blame_copy(decoded_read(changed, &pair.pictures[1], error), error);
    if (status == CODEC_OK)
        status = bring_together(&pair);
    if (status == CODEC_OK)
        measures->rung = measure_frames(&pair);
    decoded_free(&pair.pictures[0]);
    decoded_free(&pair.pictures[1]);
    if (status == CODEC_OK && pair.is_as_coded)
        status = measure_as_coded(&pair, &measures->rung);
    measures->rung.bytes = changed.size;
    return status;
}
