#include "codecs/graphics/still.h"

#include "codecs/graphics/content.h"
#include "codecs/graphics/effort.h"
#include "codecs/graphics/png_chunks.h"
#include "codecs/graphics/png_packer.h"
#include "codecs/graphics/quality_search.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/worthwhile.h"

enum {
    TRIES = 4,
    /* These two are for the usual floors. */
    FIRST_WEBP_QUALITY = 55,
    FIRST_QUALITY_AFTER_WEBP = 43,
    FIRST_PNG_QUALITY = 88,
    QUALITIES_PER_STEP = 3, /* of a PNG's rounding, whose finest step is 2 */
    /* No exact coding brings a photo under this part of its PNG. */
    EXACT_PHOTO_DIVISOR = 3,
    /* Nor any picture under this part of what a sample of its rows suggests. */
    SAMPLE_ERROR_DIVISOR = 3,
};

static enum codec_status code_webp(void *planes, struct attempt *attempt, struct codec_error *error)
{
    const enum codec_status status =
        webp_planes_encode(planes, attempt->quality, &attempt->bytes, error);
    return status == CODEC_OK
               ? webp_pixels_decode(buffer_span(&attempt->bytes), &attempt->shown, error)
               : status;
}

/* Compressing is the slow part, so it is left until a step is chosen. */
static enum codec_status code_png(void *raster, struct attempt *attempt, struct codec_error *error)
{
    const enum codec_status status = raster_copy(&attempt->shown, raster, error);
    if (status == CODEC_OK)
        png_round(&attempt->shown,
                  2 + (SEARCH_TOP_QUALITY - attempt->quality) / QUALITIES_PER_STEP);
    return status;
}

static enum codec_status finish(const struct rung_job *job, bool has_lost, struct buffer *file)
{
    const bool strip = job->options->strip_metadata;
    if (job->to_webp)
        return graphic_finish_webp(job->graphic, strip, has_lost, file, job->error);
    if (strip) {
        struct buffer whole = *file;
        *file = (struct buffer){0};
        png_chunks_strip(buffer_span(&whole), file);
        buffer_free(&whole);
    }
    return CODEC_OK;
}

static enum codec_status make_exact(struct rung_job *job, const struct raster *raster)
{
    const enum codec_status status = job->to_webp
                                         ? webp_pixels_encode_exact(raster, job->out, job->error)
                                         : png_repack(job->graphic->file, job->out, job->error);
    return status == CODEC_OK ? finish(job, false, job->out) : status;
}

static struct rung rung_of(const struct rung_job *job, struct gauge *gauge,
                           const struct attempt *attempt)
{
    struct rung rung = {.ssim = attempt->fidelity.ssim,
                        .floor_met = fidelity_floor_met(attempt->fidelity),
                        .ssimulacra2 = (float)attempt->score};
    if (job->options->purpose == LAYER_FOR_STUDY) {
        gauge_study(gauge, &attempt->shown, &rung);
        if (attempt->score == 0)
            rung.ssimulacra2 = (float)gauge_score(gauge, &attempt->shown);
    }
    return rung;
}

/* Leaves `file` empty if no lossy coding meets the floors. */
static enum codec_status make_lossy(struct rung_job *job, struct raster *raster,
                                    enum content content, struct buffer *file)
{
    const struct graphic *graphic = job->graphic;
    struct webp_planes *planes = !job->to_webp    ? NULL
                                 : graphic->lossy ? webp_planes_of_lossy_file(graphic->file, raster)
                                                  : webp_planes_create(raster, true);
    const struct floors floors = content_floors(content, job->floors);
    const struct quality_search search = {
        .code = job->to_webp ? code_webp : code_png,
        .context = job->to_webp ? (void *)planes : raster,
        .gauge = gauge_create(raster),
        .floors = floors,
        .first_quality =
            job->to_webp
                ? quality_search_start(
                      graphic->lossy ? FIRST_QUALITY_AFTER_WEBP : FIRST_WEBP_QUALITY, floors)
                : FIRST_PNG_QUALITY,
        .tries = TRIES,
        .max_bytes = graphic->file.size,
    };
    struct attempt best = {0};
    enum codec_status status = quality_search(&search, &best, job->error);
    if (status == CODEC_OK && best.shown.pixels) {
        job->rung = rung_of(job, search.gauge, &best);
        buffer_append(file, best.bytes.data, best.bytes.size);
        if (!job->to_webp)
            status = png_pack_rounded(graphic->file, &best.shown, file, job->error);
        if (status == CODEC_OK)
            status = finish(job, true, file);
    }
    attempt_free(&best);
    gauge_destroy(search.gauge);
    webp_planes_destroy(planes);
    return status;
}

/* Whether an exact coding need not be made to know that it would lose. */
static bool surely_beats_exact(const struct rung_job *job, const struct raster *raster,
                               enum content content, size_t lossy_bytes)
{
    return lossy_bytes < job->graphic->file.size / EXACT_PHOTO_DIVISOR &&
           (content == CONTENT_PHOTO ||
            (job->to_webp && lossy_bytes < webp_pixels_guess_exact(raster) / SAMPLE_ERROR_DIVISOR));
}

static enum codec_status make_exact_if_it_pays(struct rung_job *job, const struct raster *raster)
{
    return effort_allows_exact(job->graphic, job->options->cpu_seconds)
               ? make_exact(job, raster)
               : codec_stop(job->error, CODEC_DECLINED, WORTHWHILE_TOO_SLOW);
}

/* A lossless WebP is taken for its own exact rung, unless it may lose nothing. */
static enum codec_status choose(struct rung_job *job, struct raster *raster, enum content content)
{
    const struct graphic *graphic = job->graphic;
    const size_t original_bytes = graphic->file.size;
    const bool has_exact_rung = graphic->reader->format != FORMAT_WEBP;
    enum codec_status status = CODEC_OK;
    const double cpu_seconds = job->options->cpu_seconds;
    if (!effort_allows_lossy(graphic, cpu_seconds))
        return make_exact_if_it_pays(job, raster);
    if (has_exact_rung && job->options->purpose == LAYER_FOR_STEPS &&
        effort_allows_exact(graphic, cpu_seconds)) {
        status = make_exact(job, raster);
        if (status != CODEC_OK || job->out->size <= worthwhile_bytes(original_bytes))
            return status;
    }
    struct buffer lossy = {0};
    status = make_lossy(job, raster, content, &lossy);
    if (status == CODEC_OK && has_exact_rung && job->out->size == 0) {
        if (lossy.size == 0)
            status = make_exact_if_it_pays(job, raster);
        else if (!surely_beats_exact(job, raster, content, lossy.size))
            status = make_exact(job, raster);
    }
    const size_t exact_bytes =
        job->out->size > 0 && job->out->size < original_bytes ? job->out->size : original_bytes;
    job->has_lost =
        lossy.size > 0 &&
        (graphic->lossy || (double)lossy.size <= RUNG_LOSSY_SHARE * (double)exact_bytes);
    if (job->has_lost) {
        buffer_truncate(job->out, 0);
        buffer_append(job->out, lossy.data, lossy.size);
    }
    job->may_lose = job->has_lost;
    buffer_free(&lossy);
    return status;
}

enum codec_status still_make_rung(struct rung_job *job)
{
    const struct graphic *graphic = job->graphic;
    job->may_lose &= job->to_webp || png_can_round(graphic->file);
    struct raster raster = {0};
    enum codec_status status = job->may_lose || job->to_webp
                                   ? graphic_decode_still(graphic, &raster, job->error)
                                   : CODEC_OK;
    const enum content content =
        status == CODEC_OK && job->may_lose ? content_of(graphic, &raster) : CONTENT_EXACT;
    job->may_lose = content != CONTENT_EXACT;
    if (job->may_lose)
        status = choose(job, &raster, content);
    else if (status == CODEC_OK && !graphic->lossy)
        status = make_exact_if_it_pays(job, &raster);
    raster_free(&raster);
    return status;
}
