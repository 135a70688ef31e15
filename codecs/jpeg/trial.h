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
    const struct survey *surveys; /* for each component */
    struct canvas original;
    struct canvas changed;
    struct bands bands;
    struct buffer dcs;          /* room for one component's */
    struct ssimulacra2 *scorer; /* NULL if no score is wanted */
};

struct coded_component {
    struct setting setting;
    UINT16 steps[DCTSIZE2];
    struct buffer values; /* struct kept_value, block after block, each with its DC last */
};

/* Zeroed, it is empty. */
struct trial {
    struct coded_component components[JPEG_MAX_COMPONENTS];
    struct ssim_score planes[BANDS_PLANES];
    double ssimulacra2; /* zero if not measured */
};

/* The original is drawn with the blocks that `padding` replaced. */
void trial_bench_open(struct trial_bench *bench, struct source *source, struct padding *padding,
                      bool scores);
/* Borrows a survey for each component. Earlier trials can no longer be adopted. */
void trial_bench_use(struct trial_bench *bench, const struct survey surveys[]);
/* With a setting for each component. `trial` is empty, or was the last to be run, and then only the
 * components whose setting has changed take any work. Its picture stays on `changed`. */
void trial_run(struct trial_bench *bench, const struct setting settings[], struct trial *trial);
/* Leaves it empty. */
void trial_free(struct trial *trial);
/* Overwrites the source's coefficients and tables, and closes the bench. */
void trial_adopt(struct trial_bench *bench, const struct trial *trial);
/* May be repeated. */
void trial_bench_close(struct trial_bench *bench);

#endif
