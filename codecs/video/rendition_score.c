#include "codecs/video/rendition_score.h"

#include "codecs/video/measure.h"

/* Bounds the work on a long segment. */
static const double compared_seconds = 2;
/* Frames are not stored in the order in which they are shown. */
static const double reordering_seconds = 1;

/* A view that borrows the track's packets. */
static struct track first_seconds(const struct track *track, double seconds)
{
    struct track view = *track;
    view.count = 1;
    while (view.count < track->count &&
           track_seconds(track, track->packets[view.count]->dts - track->packets[0]->dts) <
               seconds) {
        view.count++;
    }
    return view;
}

static enum codec_status open_segment(struct clip *clip, struct span bytes,
                                      struct codec_error *error)
{
    const enum codec_status status = clip_open(clip, bytes, CLIP_AS_FRAGMENT, error);
    return status == CODEC_OK && !clip->has_video
               ? codec_stop(error, CODEC_FAILED, "is a segment with no video")
               : status;
}

static enum codec_status score_tracks(const struct track *better, const struct track *lower,
                                      double min_frame_rate, struct rung *rung,
                                      struct codec_error *error)
{
    const struct track original = first_seconds(better, compared_seconds);
    const struct track copy = first_seconds(lower, compared_seconds + reordering_seconds);
    const struct comparison comparison = {.original = &original,
                                          .copies = {&copy},
                                          .count = 1,
                                          .reencoded = true,
                                          .only_pictures = true,
                                          .is_rendition = true};
    struct score score = {0};
    const enum codec_status status = measure_copies(&comparison, &score, error);
    if (status == CODEC_OK && !score.sound) {
        return codec_stop(error, CODEC_FAILED, "has a lower rendition that does not decode");
    }
    *rung = score_as_rung(&score, 0, lower->bytes);
    if (!track_keeps_frame_rate(lower, fmin(min_frame_rate, track_frame_rate(better)))) {
        rung->floor_met = -1;
    }
    return status;
}

enum codec_status rendition_score(struct span better, struct span lower,
                                  const struct layer_options *options, struct rung *score,
                                  struct codec_error *error)
{
    struct clip better_clip;
    struct clip lower_clip = {0};
    enum codec_status status = open_segment(&better_clip, better, error);
    if (status == CODEC_OK) {
        status = open_segment(&lower_clip, lower, error);
    }
    if (status == CODEC_OK) {
        status = score_tracks(clip_main_track(&better_clip), clip_main_track(&lower_clip),
                              options->min_frame_rate, score, error);
    }
    clip_close(&lower_clip);
    clip_close(&better_clip);
    return status;
}
