/* The requantised ladder: new tables and values for a picture's coefficients, made to land just
 * above the floors. Runs inside the source's guard. The picture is at least SSIM_WINDOW on each
 * side. */
#ifndef STRATA_CODECS_JPEG_REQUANTISE_H
#define STRATA_CODECS_JPEG_REQUANTISE_H

#include "codecs/jpeg/trial.h"

/* Zeroed, it is ready, and can be closed. */
struct requantiser {
    struct trial_bench bench;
    struct trial trial;
    unsigned measurements;
};

/* Rewrites the source's coefficients and describes the result in `rung`, but for its layers and
 * bytes. False, with the source as it was, if no setting was found that meets the floors. */
bool requantise(struct requantiser *requantiser, struct source *source, struct padding *padding,
                const struct layer_options *options, double perceptual_floor, struct rung *rung);
void requantiser_close(struct requantiser *requantiser);

#endif
