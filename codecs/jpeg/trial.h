/* Requantises a whole picture under some settings, and measures what a viewer would see of that.
 * Runs inside the source's guard. The picture is at least SSIM_WINDOW on each side. */
#ifndef STRATA_CODECS_JPEG_TRIAL_H
#define STRATA_CODECS_JPEG_TRIAL_H

#include "codecs/jpeg/bands.h"
#include "codecs/jpeg/canvas.h"
#include "codecs/jpeg/padding.h"
#include "codecs/jpeg/trellis.h"

/* What all trials on one picture share. Zeroed, it can be closed. */
struct trial_bench {
    struct source *source;
    struct survey *surveys; /* for each component */
    struct canvas original;
    struct canvas changed;
    struct bands bands;
    struct ssimulacra2 *scorer; /* NULL if no score is wanted */
};

/* The caller frees `values`. */
struct trial {
    UINT16 steps[JPEG_MAX_COMPONENTS][DCTSIZE2];
    struct buffer values; /* struct kept_value, block after block */
    struct ssim_score planes[BANDS_PLANES];
    double ssimulacra2; /* zero if not measured */
};

/* The original is drawn with the blocks that `padding` replaced. */
void trial_bench_open(struct trial_bench *bench, struct source *source, struct padding *padding,
                      bool scores);
/* With a setting for each component. Replaces what `trial` held. */
void trial_run(struct trial_bench *bench, const struct setting settings[], struct trial *trial);
/* Draws a trial on the bench's `changed` canvas. */
void trial_draw(struct trial_bench *bench, const struct trial *trial);
/* Overwrites the source's coefficients and tables, after which no more trials can be run. */
void trial_adopt(struct trial_bench *bench, const struct trial *trial);
void trial_bench_close(struct trial_bench *bench);

#endif
