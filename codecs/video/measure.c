#include "codecs/video/measure.h"

#include "base/alloc.h"
#include "codecs/video/frame_extras.h"
#include "codecs/video/frame_ssim.h"

/* Containers round timestamps, Matroska to a thousandth of a second. */
static const double time_tolerance_seconds = 0.0011;
static const double lossless_psnr = 100;

struct sample {
    double time;
    struct likeness likeness;
};

struct player {
    struct decoder decoder; /* holds the frame that comes next */
    bool has_next;
    bool faithful;
    bool only_pictures;
    const char *lost;
    double start;
    AVFrame *shown;
    struct likeness likeness; /* of `shown` to the original's current frame */
    struct sample *samples;
    size_t sample_count;
};

static void player_open(struct player *player, const struct track *track,
                        const struct picture_shape *shape)
{
    *player = (struct player){
        .faithful = true,
        .start = track_extent(track).start,
        .shown = libav_allocated(av_frame_alloc()),
    };
    decoder_open(&player->decoder, track, shape);
    player->has_next = decoder_next(&player->decoder);
}

static void player_close(struct player *player)
{
    struct codec_error ignored;
    (void)decoder_close(&player->decoder, &ignored);
    av_frame_free(&player->shown);
    free(player->samples);
}

/* True if that brings a new frame to the screen. */
static bool player_advance(struct player *player, double time)
{
    struct decoder *decoder = &player->decoder;
    bool changed = false;
    while (player->has_next && track_seconds(decoder->track, decoder->frame->pts) - player->start <=
                                   time + time_tolerance_seconds) {
        av_frame_unref(player->shown);
        av_frame_move_ref(player->shown, decoder->frame);
        player->has_next = decoder_next(decoder);
        changed = true;
    }
    return changed;
}

static void player_record(struct player *player, double time)
{
    const size_t count = player->sample_count++;
    const bool is_power_of_two_or_zero = (count & (count - 1)) == 0;
    if (is_power_of_two_or_zero) {
        player->samples = xreallocarray(player->samples, 2 * count + 1, sizeof *player->samples);
    }
    player->samples[count] = (struct sample){time, player->likeness};
}

/* `uncut` is the player that this one's track was cut from, or NULL. */
static void player_step(struct player *player, const struct player *uncut, const AVFrame *original,
                        double time)
{
    const bool changed = player_advance(player, time);
    if (player->shown->data[0] == NULL || (uncut != NULL && !uncut->faithful)) {
        player->faithful = false;
    } else if (uncut == NULL) {
        player->lost = frame_extras_lost(original, player->shown, !changed);
        player->likeness = frame_ssim(original, player->shown);
    } else if (changed) {
        player->faithful = frames_are_identical(uncut->shown, player->shown);
        player->likeness = uncut->likeness;
    } else {
        player->lost = frame_extras_lost(original, player->shown, true);
        player->likeness = frame_ssim(original, player->shown);
    }
    player->faithful &= player->lost == NULL || player->only_pictures;
    player_record(player, time);
}

/* Tries a second from every frame on, and also the part of a second that ends the clip. */
static double worst_second(const struct sample *samples, size_t count, size_t plane)
{
    const double last_second = floor(samples[count - 1].time + time_tolerance_seconds);
    double worst = 1;
    double sum = 0;
    size_t end = 0;
    for (size_t start = 0; start < count; start++) {
        while (end < count &&
               samples[end].time - samples[start].time < 1 - time_tolerance_seconds) {
            sum += samples[end++].likeness.ssim[plane];
        }
        worst = fmin(worst, sum / (double)(end - start));
        if (samples[start].time + time_tolerance_seconds >= last_second) {
            break;
        }
        sum -= samples[start].likeness.ssim[plane];
    }
    return worst;
}

static struct score player_score(struct player *player)
{
    player_advance(player, INFINITY);
    if (!player->faithful || player->decoder.status != CODEC_OK || player->sample_count == 0) {
        return (struct score){.sound = false, .lost = player->lost};
    }
    const double count = (double)player->sample_count;
    struct likeness mean = {0};
    for (size_t i = 0; i < player->sample_count; i++) {
        const struct likeness *likeness = &player->samples[i].likeness;
        mean.squared_error += likeness->squared_error / count;
        for (size_t plane = 0; plane < PLANE_COUNT; plane++) {
            mean.ssim[plane] += likeness->ssim[plane] / count;
        }
    }
    struct score score = {
        .sound = true,
        .ssim = mean.ssim[0],
        .floor_met = 1,
        .psnr = fmin(lossless_psnr, -10 * log10(mean.squared_error)),
    };
    for (size_t plane = 0; plane < PLANE_COUNT; plane++) {
        const double worst = worst_second(player->samples, player->sample_count, plane);
        score.floor_met = fmin(score.floor_met, fmin(mean.ssim[plane], 1 - (1 - worst) / 3));
    }
    return score;
}

static void play(const struct comparison *comparison, struct decoder *original,
                 struct player players[])
{
    const double start = track_extent(comparison->original).start;
    while (decoder_next(original)) {
        const double time = track_seconds(comparison->original, original->frame->pts) - start;
        const struct player itself = {
            .faithful = true, .shown = original->frame, .likeness.ssim = {1, 1, 1}};
        const struct player *uncut = comparison->reencoded ? &players[0] : &itself;
        for (size_t i = 0; i < comparison->count; i++) {
            if (players[i].faithful) {
                player_step(&players[i], uncut == &players[i] ? NULL : uncut, original->frame,
                            time);
            }
        }
    }
}

static bool have_shape(const struct comparison *comparison, struct picture_shape shape)
{
    for (size_t i = 0; i < comparison->count; i++) {
        const struct picture_shape own = picture_shape_of(comparison->copies[i]);
        if (memcmp(&own, &shape, sizeof shape) != 0) {
            return false;
        }
    }
    return true;
}

enum codec_status measure_copies(const struct comparison *comparison, struct score scores[],
                                 struct codec_error *error)
{
    const struct picture_shape shape =
        picture_shape_of(comparison->is_rendition ? comparison->original : comparison->copies[0]);
    if (!frame_ssim_supports(shape) ||
        !(comparison->is_rendition || have_shape(comparison, shape))) {
        return codec_stop(error, CODEC_DECLINED, "has pictures whose quality we cannot measure");
    }
    struct decoder original;
    struct player players[MEASURE_MAX_COPIES] = {0};
    decoder_open(&original, comparison->original, &shape);
    for (size_t i = 0; i < comparison->count; i++) {
        player_open(&players[i], comparison->copies[i], &shape);
        players[i].only_pictures = comparison->only_pictures;
    }
    play(comparison, &original, players);
    for (size_t i = 0; i < comparison->count; i++) {
        scores[i] = player_score(&players[i]);
        player_close(&players[i]);
    }
    return decoder_close(&original, error);
}
