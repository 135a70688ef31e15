/* Each frame is a patch on what the viewer shows already. An exact patch covers all that differs
 * from that. A lossy one covers what the original has changed, so a background is coded once. */
#include "codecs/graphics/animation.h"

#include "base/clock.h"
#include "codecs/graphics/content.h"
#include "codecs/graphics/quality_search.h"
#include "codecs/graphics/stage.h"
#include "codecs/image/webp_pixels.h"
#include "codecs/worthwhile.h"

#include <math.h>
#include <string.h>
#include <webp/mux.h>

enum {
    FIRST_QUALITY = 75,
    /* Frames are much alike, so most just start from the last one's quality. */
    SEARCH_INTERVAL = 8,
    SEARCH_TRIES = 3,
    /* After a frame on which a lossy patch gains nothing, so many more are exact without a trial.
     */
    EXACT_RUN = 7,
};

struct patch {
    struct area area;
    bool blends;
    struct buffer bytes;
};

struct animator {
    struct rung_job *job;
    WebPMux *mux;
    unsigned frames;
    size_t bytes;
    double deadline;        /* in the process's CPU seconds */
    struct raster previous; /* of the original */
    struct raster shown;
    bool shown_is_exact;
    unsigned quality;
    unsigned exact_until; /* a frame's number */
};

struct lossy_coder {
    const struct raster *shown;
    struct area area;
    struct webp_planes *planes;
};

/* A patch starts at even coordinates, and has at least one pixel. */
static struct area changed_area(const struct raster *before, const struct raster *after)
{
    size_t left = after->width;
    size_t top = after->height;
    size_t right = 0;
    size_t bottom = 0;
    for (size_t y = 0; y < after->height; y++) {
        const uint8_t *old = raster_row(before, y);
        const uint8_t *new = raster_row(after, y);
        if (memcmp(old, new, after->width * RASTER_CHANNELS) == 0)
            continue;
        for (size_t x = 0; x < after->width; x++) {
            if (raster_pixel_step(old + x * RASTER_CHANNELS, new + x *RASTER_CHANNELS) == 0)
                continue;
            left = x < left ? x : left;
            right = x > right ? x : right;
            top = y < top ? y : top;
            bottom = y;
        }
    }
    if (top == after->height)
        return (struct area){0, 0, 1, 1};
    left -= left % 2;
    top -= top % 2;
    return (struct area){left, top, right - left + 1, bottom - top + 1};
}

static struct area area_to_patch(const struct animator *animator, const struct raster *before,
                                 const struct raster *frame)
{
    return animator->frames == 0 ? (struct area){0, 0, frame->width, frame->height}
                                 : changed_area(before, frame);
}

/* What stays the same can be left transparent, provided that all else is opaque. */
static bool clear_unchanged(struct raster *part, const struct raster *below)
{
    const size_t size = raster_pixel_count(part) * RASTER_CHANNELS;
    for (size_t at = 0; at < size; at += RASTER_CHANNELS)
        if (part->pixels[at + RASTER_ALPHA] != UINT8_MAX &&
            raster_pixel_step(part->pixels + at, below->pixels + at) != 0)
            return false;
    for (size_t at = 0; at < size; at += RASTER_CHANNELS)
        if (raster_pixel_step(part->pixels + at, below->pixels + at) == 0)
            memset(part->pixels + at, 0, RASTER_CHANNELS);
    return true;
}

static enum codec_status make_exact(const struct animator *animator, const struct raster *frame,
                                    struct patch *patch)
{
    struct codec_error *error = animator->job->error;
    struct raster part = {0};
    struct raster below = {0};
    patch->area = area_to_patch(animator, &animator->shown, frame);
    enum codec_status status = stage_cut_out(frame, patch->area, &part, error);
    if (status == CODEC_OK)
        status = stage_cut_out(&animator->shown, patch->area, &below, error);
    if (status == CODEC_OK) {
        patch->blends = animator->frames > 0 && clear_unchanged(&part, &below);
        status = webp_pixels_encode_exact(&part, &patch->bytes, error);
    }
    raster_free(&part);
    raster_free(&below);
    return status;
}

static enum codec_status code_lossy(void *context, struct attempt *attempt,
                                    struct codec_error *error)
{
    const struct lossy_coder *coder = context;
    struct raster part = {0};
    enum codec_status status =
        webp_planes_encode(coder->planes, attempt->quality, &attempt->bytes, error);
    if (status == CODEC_OK)
        status = webp_pixels_decode(buffer_span(&attempt->bytes), &part, error);
    if (status == CODEC_OK)
        status = raster_copy(&attempt->shown, coder->shown, error);
    if (status == CODEC_OK)
        stage_draw(&attempt->shown, coder->area, &part, false);
    raster_free(&part);
    return status;
}

static enum codec_status make_lossy(const struct animator *animator, const struct raster *frame,
                                    struct area area, struct attempt *best)
{
    const struct rung_job *job = animator->job;
    const enum content content = content_of(job->graphic, frame);
    if (content == CONTENT_EXACT)
        return CODEC_OK;
    struct raster part = {0};
    enum codec_status status = stage_cut_out(frame, area, &part, job->error);
    if (status != CODEC_OK)
        return status;
    struct lossy_coder coder = {&animator->shown, area, webp_planes_create(&part, true)};
    const struct quality_search search = {
        .code = code_lossy,
        .context = &coder,
        .gauge = gauge_create(frame),
        .floors = content_floors(content, job->floors),
        .first_quality = animator->quality,
        .tries = animator->frames % SEARCH_INTERVAL == 0 ? SEARCH_TRIES : 1,
        .max_bytes = job->graphic->file.size,
    };
    status = quality_search(&search, best, job->error);
    gauge_destroy(search.gauge);
    webp_planes_destroy(coder.planes);
    raster_free(&part);
    return status;
}

static enum codec_status push(struct animator *animator, const struct patch *patch,
                              unsigned duration_ms)
{
    const WebPMuxFrameInfo frame = {
        .bitstream = {patch->bytes.data, patch->bytes.size},
        .x_offset = (int)patch->area.left,
        .y_offset = (int)patch->area.top,
        .duration = (int)duration_ms,
        .id = WEBP_CHUNK_ANMF,
        .dispose_method = WEBP_MUX_DISPOSE_NONE,
        .blend_method = patch->blends ? WEBP_MUX_BLEND : WEBP_MUX_NO_BLEND,
    };
    animator->bytes += patch->bytes.size;
    return WebPMuxPushFrame(animator->mux, &frame, true) == WEBP_MUX_OK
               ? CODEC_OK
               : codec_stop(animator->job->error, CODEC_FAILED, "libwebp cannot add a frame");
}

static void note_loss(struct rung_job *job, const struct attempt *attempt)
{
    struct rung *worst = &job->rung;
    if (!job->has_lost)
        *worst = (struct rung){.ssim = 1, .floor_met = 1, .ssimulacra2 = GAUGE_PERFECT_SCORE};
    job->has_lost = true;
    worst->ssim = fmin(worst->ssim, attempt->fidelity.ssim);
    worst->floor_met = fmin(worst->floor_met, fidelity_floor_met(attempt->fidelity));
    worst->ssimulacra2 = fminf(worst->ssimulacra2, (float)attempt->score);
}

/* Once the viewer shows a lossy picture, an exact patch would have to cover most of it. */
static enum codec_status add_frame(struct animator *animator, const struct raster *frame,
                                   unsigned duration_ms)
{
    struct rung_job *job = animator->job;
    const struct area area = area_to_patch(animator, &animator->previous, frame);
    const bool tries_lossy = job->may_lose && animator->frames >= animator->exact_until;
    struct attempt lossy = {0};
    struct patch exact = {0};
    enum codec_status status = tries_lossy ? make_lossy(animator, frame, area, &lossy) : CODEC_OK;
    bool loses = lossy.shown.pixels != NULL;
    if (status == CODEC_OK && (!loses || (animator->shown_is_exact && !job->graphic->lossy))) {
        status = make_exact(animator, frame, &exact);
        loses &= (double)lossy.bytes.size <= RUNG_LOSSY_SHARE * (double)exact.bytes.size;
    }
    if (status == CODEC_OK)
        status =
            push(animator, loses ? &(struct patch){area, false, lossy.bytes} : &exact, duration_ms);
    if (status == CODEC_OK)
        status = raster_copy(&animator->shown, loses ? &lossy.shown : frame, job->error);
    animator->shown_is_exact = !loses;
    if (loses) {
        note_loss(job, &lossy);
        animator->quality = lossy.quality;
    } else if (tries_lossy && !job->graphic->lossy) {
        animator->exact_until = animator->frames + 1 + (job->has_lost ? 0 : EXACT_RUN);
    }
    attempt_free(&lossy);
    buffer_free(&exact.bytes);
    return status;
}

static enum codec_status take_frame(void *context, const struct raster *frame, unsigned duration_ms)
{
    struct animator *animator = context;
    const struct rung_job *job = animator->job;
    if (animator->bytes >= job->graphic->file.size && job->options->purpose != LAYER_FOR_STUDY)
        return codec_stop(job->error, CODEC_DECLINED, "would not get smaller");
    if (job->options->cpu_seconds > 0 && clock_cpu_seconds() > animator->deadline)
        return codec_stop(job->error, CODEC_DECLINED, WORTHWHILE_TOO_SLOW);
    const enum codec_status status = add_frame(animator, frame, duration_ms);
    animator->frames++;
    return status == CODEC_OK ? raster_copy(&animator->previous, frame, job->error) : status;
}

static enum codec_status assemble(const struct animator *animator)
{
    const struct rung_job *job = animator->job;
    const WebPMuxAnimParams parameters = {.loop_count = (int)job->graphic->plays};
    WebPData whole = {0};
    const bool made = WebPMuxSetAnimationParams(animator->mux, &parameters) == WEBP_MUX_OK &&
                      WebPMuxAssemble(animator->mux, &whole) == WEBP_MUX_OK;
    buffer_append(job->out, whole.bytes, whole.size);
    WebPDataClear(&whole);
    return made ? graphic_finish_webp(job->graphic, job->options->strip_metadata, job->has_lost,
                                      job->out, job->error)
                : codec_stop(job->error, CODEC_FAILED, "libwebp cannot join the frames");
}

enum codec_status animation_make_rung(struct rung_job *job)
{
    const struct graphic *graphic = job->graphic;
    if (graphic->lossy && !job->may_lose)
        return CODEC_OK;
    struct animator animator = {.job = job,
                                .mux = WebPMuxNew(),
                                .deadline = clock_cpu_seconds() + job->options->cpu_seconds,
                                .shown_is_exact = true,
                                .quality = FIRST_QUALITY};
    enum codec_status status = stage_create(&animator.shown, graphic->pixels, job->error);
    if (status == CODEC_OK)
        status = graphic->reader->decode(graphic, (struct frame_sink){take_frame, &animator},
                                         job->error);
    if (status == CODEC_OK)
        status = assemble(&animator);
    job->may_lose = job->has_lost;
    raster_free(&animator.previous);
    raster_free(&animator.shown);
    WebPMuxDelete(animator.mux);
    return status;
}
