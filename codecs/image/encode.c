#include "codecs/image/encode.h"

#include "codecs/image/gauge.h"
#include "codecs/image/jpeg_pixels.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/quality/ssimulacra2.h"

#include <math.h>
#include <stdio.h>

enum {
    MAX_QUALITY = 100,
    LINE_ART_QUALITY = 85,
    MAX_JPEG_TRIES = 8,
    /* From this quality up, halved chroma costs more of the score than coarse steps do. */
    FULL_CHROMA_QUALITY = 88,
    MAX_WEBP_TRIES = 4,
    /* WebP matches a JPEG's SSIM about a fifth of the way from its quality number to the top. */
    WEBP_HEAD_START = 5,
};

/* A WebP within this of the JPEG's SSIM is of the same quality. */
static const double same_ssim = 0.01;
/* A WebP that is not good enough at this share of the bytes to beat would not be at all of them. */
static const double hopeless_share = 0.8;

struct candidate {
    const char *content_type; /* NULL until one is good enough */
    struct buffer bytes;
    struct fidelity fidelity;
    double score; /* zero unless there is a perceptual floor and the SSIM floor is met */
    unsigned quality;
};

struct search {
    const struct raster *raster;
    const struct encode_plan *plan;
    struct gauge *gauge;
    struct candidate best;
    struct codec_error *error;
};

/* Clipping to RGB hides some of the error in saturated colours. The floor holds without that too.
 */
static enum codec_status measure_as_coded(const struct search *search, struct candidate *candidate)
{
    struct planes planes = {0};
    const enum codec_status status =
        jpeg_pixels_decode_planes(buffer_span(&candidate->bytes), &planes, search->error);
    if (status == CODEC_OK) {
        const struct fidelity coded = gauge_fidelity_of_planes(search->gauge, &planes);
        struct fidelity *shown = &candidate->fidelity;
        shown->luma_floor_met = fmin(shown->luma_floor_met, coded.luma_floor_met);
        shown->chroma_floor_met = fmin(shown->chroma_floor_met, coded.chroma_floor_met);
    }
    planes_free(&planes);
    return status;
}

static void score(const struct search *search, const struct raster *decoded,
                  struct candidate *candidate)
{
    const bool worth_scoring = search->plan->perceptual_floor > 0 &&
                               fidelity_floor_met(candidate->fidelity) >= search->plan->floor;
    candidate->score = worth_scoring ? gauge_score(search->gauge, decoded) : 0;
}

static bool meets_floors(const struct search *search, const struct candidate *candidate)
{
    return fidelity_floor_met(candidate->fidelity) >= search->plan->floor &&
           (search->plan->perceptual_floor <= 0 ||
            candidate->score >= search->plan->perceptual_floor);
}

static void keep(struct search *search, struct candidate *candidate, const char *content_type)
{
    buffer_free(&search->best.bytes);
    search->best = *candidate;
    search->best.content_type = content_type;
    candidate->bytes = (struct buffer){0};
}

/* In both formats, a loss is roughly in proportion to the distance from top quality. */
static unsigned raise_quality(unsigned quality, double loss, double allowed_loss)
{
    const double share = fmax(0.4, fmin(0.85, 0.85 * allowed_loss / fmax(loss, 1e-6)));
    return MAX_QUALITY - (unsigned)((MAX_QUALITY - quality) * share);
}

/* For a candidate that missed a floor. */
static unsigned next_quality(const struct search *search, const struct candidate *candidate)
{
    const struct encode_plan *plan = search->plan;
    const double reached = fidelity_floor_met(candidate->fidelity);
    if (reached < plan->floor)
        return raise_quality(candidate->quality, 1 - reached, 1 - plan->floor);
    return raise_quality(candidate->quality, ssimulacra2_error_of_score(candidate->score),
                         ssimulacra2_error_of_score(plan->perceptual_floor));
}

static enum codec_status try_jpeg(struct search *search, const struct jpeg_encoding *encoding,
                                  struct candidate *candidate)
{
    struct raster decoded = {0};
    candidate->quality = encoding->quality;
    buffer_truncate(&candidate->bytes, 0);
    enum codec_status status =
        jpeg_pixels_encode(search->raster, encoding, &candidate->bytes, search->error);
    if (status == CODEC_OK)
        status =
            jpeg_pixels_decode(buffer_span(&candidate->bytes), 1, &decoded, NULL, search->error);
    if (status == CODEC_OK)
        candidate->fidelity = gauge_fidelity(search->gauge, &decoded);
    if (status == CODEC_OK && !encoding->grey &&
        fidelity_floor_met(candidate->fidelity) >= search->plan->floor)
        status = measure_as_coded(search, candidate);
    if (status == CODEC_OK)
        score(search, &decoded, candidate);
    raster_free(&decoded);
    return status;
}

static enum codec_status find_jpeg(struct search *search)
{
    const struct encode_plan *plan = search->plan;
    struct jpeg_encoding encoding = {
        .quality =
            plan->line_art && plan->quality < LINE_ART_QUALITY ? LINE_ART_QUALITY : plan->quality,
        .grey = plan->grey,
        .full_chroma = plan->line_art,
        .exif = plan->exif,
        .xmp = plan->xmp,
    };
    struct candidate candidate = {0};
    enum codec_status status = CODEC_OK;
    for (unsigned tries = 0; tries < MAX_JPEG_TRIES; tries++) {
        status = try_jpeg(search, &encoding, &candidate);
        if (status != CODEC_OK)
            break;
        const struct fidelity *fidelity = &candidate.fidelity;
        if (meets_floors(search, &candidate)) {
            keep(search, &candidate, "image/jpeg");
            break;
        }
        if (candidate.bytes.size > plan->max_bytes)
            break;
        /* Fine detail in colour is beyond any quality while chroma is halved. */
        if (fidelity->chroma_floor_met < plan->floor && !encoding.full_chroma) {
            encoding.full_chroma = true;
            if (fidelity->luma_floor_met < plan->floor)
                encoding.quality =
                    raise_quality(encoding.quality, 1 - fidelity->luma_floor_met, 1 - plan->floor);
        } else if (fidelity_floor_met(*fidelity) >= plan->floor && !encoding.full_chroma &&
                   encoding.quality >= FULL_CHROMA_QUALITY) {
            encoding.full_chroma = true;
        } else {
            encoding.quality = next_quality(search, &candidate);
        }
    }
    buffer_free(&candidate.bytes);
    return status;
}

static size_t bytes_to_beat(const struct search *search)
{
    const size_t best = search->best.content_type ? search->best.bytes.size - 1 : SIZE_MAX;
    return best < search->plan->max_bytes ? best : search->plan->max_bytes;
}

/* Lossless if `planes` is NULL. */
static enum codec_status make_webp(const struct search *search, struct webp_planes *planes,
                                   struct candidate *candidate)
{
    buffer_truncate(&candidate->bytes, 0);
    const enum codec_status status =
        planes ? webp_planes_encode(planes, candidate->quality, &candidate->bytes, search->error)
               : webp_pixels_encode_exact(search->raster, &candidate->bytes, search->error);
    return status == CODEC_OK
               ? webp_extras_add(&candidate->bytes, &search->plan->webp_extras, search->error)
               : status;
}

static enum codec_status find_lossy_webp(struct search *search)
{
    const double ssim = search->best.content_type ? search->best.fidelity.ssim - same_ssim : 0;
    const unsigned quality =
        search->best.content_type ? search->best.quality : search->plan->quality;
    struct candidate candidate = {.quality = quality + (MAX_QUALITY - quality) / WEBP_HEAD_START};
    enum codec_status status = CODEC_OK;
    /* Each try is slow, so there are fewer when a JPEG is in hand. */
    const unsigned max_tries = search->best.content_type ? MAX_WEBP_TRIES / 2 : MAX_WEBP_TRIES;
    struct webp_planes *planes = webp_planes_create(search->raster, false);
    for (unsigned tries = 0; planes && tries < max_tries; tries++) {
        struct raster decoded = {0};
        status = make_webp(search, planes, &candidate);
        if (status != CODEC_OK || candidate.bytes.size > bytes_to_beat(search))
            break;
        status = webp_pixels_decode(buffer_span(&candidate.bytes), &decoded, search->error);
        if (status == CODEC_OK) {
            candidate.fidelity = gauge_fidelity(search->gauge, &decoded);
            score(search, &decoded, &candidate);
        }
        raster_free(&decoded);
        if (status != CODEC_OK)
            break;
        const bool met = meets_floors(search, &candidate);
        if (met && candidate.fidelity.ssim >= ssim) {
            keep(search, &candidate, "image/webp");
            break;
        }
        if ((double)candidate.bytes.size > hopeless_share * (double)bytes_to_beat(search))
            break;
        candidate.quality =
            met ? raise_quality(candidate.quality, 1 - candidate.fidelity.ssim, 1 - ssim)
                : next_quality(search, &candidate);
    }
    webp_planes_destroy(planes);
    buffer_free(&candidate.bytes);
    return status;
}

static enum codec_status find_lossless_webp(struct search *search)
{
    struct candidate candidate = {.fidelity = {1, 1, 1},
                                  .score =
                                      search->plan->perceptual_floor > 0 ? GAUGE_PERFECT_SCORE : 0};
    const enum codec_status status = make_webp(search, NULL, &candidate);
    if (status == CODEC_OK && candidate.bytes.size <= bytes_to_beat(search))
        keep(search, &candidate, "image/webp");
    buffer_free(&candidate.bytes);
    return status;
}

static enum codec_status find_lossy(struct search *search)
{
    const struct encode_plan *plan = search->plan;
    search->gauge = gauge_create(search->raster);
    enum codec_status status = plan->jpeg ? find_jpeg(search) : CODEC_OK;
    if (status == CODEC_OK && plan->webp)
        status = find_lossy_webp(search);
    gauge_destroy(search->gauge);
    return status;
}

enum codec_status encode_smallest(const struct raster *raster, const struct encode_plan *plan,
                                  const struct encode_output *output, struct codec_error *error)
{
    struct search search = {.raster = raster, .plan = plan, .error = error};
    const struct candidate *best = &search.best;
    enum codec_status status = find_lossy(&search);
    /* Lossy WebP always halves chroma, which can keep a transparent picture under a floor. */
    if (status == CODEC_OK && !best->content_type && !plan->jpeg)
        status = find_lossless_webp(&search);
    if (status == CODEC_OK && (!best->content_type || best->bytes.size > plan->max_bytes))
        status = codec_stop(error, CODEC_DECLINED, "would be no smaller at this quality");
    if (status == CODEC_OK) {
        struct variant_result *result = output->result;
        buffer_append(output->bytes, best->bytes.data, best->bytes.size);
        *result = (struct variant_result){
            .width = (unsigned)raster->width,
            .height = (unsigned)raster->height,
            .ssim = best->fidelity.ssim,
        };
        snprintf(result->content_type, sizeof result->content_type, "%s", best->content_type);
        *output->ssimulacra2 = best->score;
    }
    buffer_free(&search.best.bytes);
    return status;
}
