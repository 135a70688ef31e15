#include "tools/recode-tool/clip_pair.h"

#include "codecs/video/measure.h"

/* A last frame that is dropped can shorten a copy by this much. */
static const double MAX_DIFFERENCE_SECONDS = 0.5;

static enum codec_status open_video(struct clip *clip, struct span bytes, struct codec_error *error)
{
    const enum codec_status status = clip_open(clip, bytes, CLIP_FOR_DECODING, error);
    if (status == CODEC_OK && !clip->has_video)
        return codec_stop(error, CODEC_DECLINED, "has only sound, which is not measured");
    return status;
}

static struct dimensions size_of(const struct track *video)
{
    const struct picture_shape shape = picture_shape_of(video);
    return (struct dimensions){(unsigned)shape.width, (unsigned)shape.height};
}

static double seconds_of(const struct track *video)
{
    const struct extent extent = track_extent(video);
    return extent.end - extent.start;
}

static enum codec_status measure_tracks(const struct track *original, const struct track *changed,
                                        struct pair_measures *measures, struct codec_error *error)
{
    if (fabs(seconds_of(original) - seconds_of(changed)) > MAX_DIFFERENCE_SECONDS)
        return codec_stop(error, CODEC_FAILED, "lasts %.1f s, and its copy %.1f s",
                          seconds_of(original), seconds_of(changed));
    enum codec_status status = pair_check_sizes(size_of(original), size_of(changed), error);
    const struct comparison comparison = {.original = original,
                                          .copies = {changed},
                                          .count = 1,
                                          .reencoded = true,
                                          .only_pictures = true};
    struct score score = {0};
    if (status == CODEC_OK)
        status = measure_copies(&comparison, &score, error);
    if (status != CODEC_OK)
        return status;
    if (!score.sound)
        return codec_stop(error, CODEC_FAILED, "has a copy that is truncated or damaged");
    measures->rung = score_as_rung(&score, 0, 0);
    measures->size = size_of(changed);
    measures->was_scaled = measures->size.width != size_of(original).width;
    return CODEC_OK;
}

enum codec_status clip_pair_measure(struct span original, struct span changed,
                                    struct pair_measures *measures, struct codec_error *error)
{
    *measures = (struct pair_measures){0};
    struct clip first = {0};
    struct clip second = {0};
    enum codec_status status = open_video(&first, original, error);
    if (status == CODEC_OK)
        status = pair_blame_copy(open_video(&second, changed, error), error);
    if (status == CODEC_OK)
        status = measure_tracks(clip_main_track(&first), clip_main_track(&second), measures, error);
    clip_close(&first);
    clip_close(&second);
    measures->rung.bytes = changed.size;
    return status;
}
