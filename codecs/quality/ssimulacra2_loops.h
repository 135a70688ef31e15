/* SSIMULACRA 2's work on one row, built once for each instruction set. Pure functions.
 *
 * Each loop runs on to the next multiple of ROW_STEP, so rows have that much room. */
#ifndef STRATA_CODECS_QUALITY_SSIMULACRA2_LOOPS_H
#define STRATA_CODECS_QUALITY_SSIMULACRA2_LOOPS_H

#include "codecs/quality/ssim.h"
#include "codecs/quality/ssimulacra2_weights.h"

enum {
    ROW_STEP = 16,
    BLUR_RADIUS = 4,
    BLUR_TAPS = 2 * BLUR_RADIUS + 1,
    BLURRED_ROWS = 4,
};

/* One channel's rows around the one that is compared. They are zero beyond the picture. */
struct row_window {
    const float *original[BLUR_TAPS];
    const float *changed[BLUR_TAPS];
    float *scratch[BLURRED_ROWS]; /* with BLUR_RADIUS floats to spare on each side */
    float drift; /* deviation of the noise in a local variance, as a share of the squared mean */
};

/* "Cones" are the responses of the eye's long, medium and short cones, in linear light. */
struct ssimulacra2_loops {
    void (*cones_from_srgb)(uint8_t *const rgb[3], float *const cones[3], size_t width);
    /* Averages two rows of twice `width` into one. */
    void (*halve)(const float *upper, const float *lower, float *out, size_t width);
    /* Makes Y, and X and B unless their row is NULL. */
    void (*xyb_from_cones)(float *const cones[3], float *const xyb[XYB_CHANNELS], size_t width);
    /* Adds the middle row's errors, and their fourth powers, to `sums`. */
    void (*compare)(const struct row_window *window, size_t width, struct map_figures *sums);
};

static inline size_t whole_steps(size_t width)
{
    return (width + ROW_STEP - 1) / ROW_STEP * ROW_STEP;
}

const struct ssimulacra2_loops *ssimulacra2_loops_for(enum ssim_kernel kernel);

#endif
