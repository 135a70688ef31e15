/* Plays copies of a video beside the original, and scores what each has on screen at every one of
 * the original's frames. */
#ifndef STRATA_CODECS_VIDEO_MEASURE_H
#define STRATA_CODECS_VIDEO_MEASURE_H

#include "codecs/video/decoder.h"

enum {
    MEASURE_MAX_COPIES = 6
};

struct score {
    /* It decoded cleanly and, if it is a cut, to the very frames of what it was cut from, with
     * nothing lost that rides with them. The rest means nothing otherwise. */
    bool sound;
    const char *lost; /* what that was, as a static name; or NULL */
    double ssim;      /* of Y */
    double floor_met; /* on every plane, as a whole and in each second */
    double psnr;
};

static inline struct rung score_as_rung(const struct score *score, unsigned layers, size_t bytes)
{
    return (struct rung){.layers = layers,
                         .bytes = bytes,
                         .ssim = score->ssim,
                         .floor_met = score->floor_met,
                         .psnr = score->psnr};
}

struct comparison {
    const struct track *original; /* brought to the shape of the copies */
    const struct track *copies[MEASURE_MAX_COPIES];
    size_t count; /* at least one */
    /* Whether the first copy is a re-encode and the others are its cuts. If not, all are cuts of
     * the original. */
    bool reencoded;
    bool only_pictures; /* a re-encode is sound whatever it has lost that rides with the frames */
    bool is_rendition;  /* the one copy is brought to the original's shape instead */
};

/* Fills one score for each copy. The status is about the original. */
enum codec_status measure_copies(const struct comparison *comparison, struct score scores[],
                                 struct codec_error *error);

#endif
