/* What an error counts for in each block of a component. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_MASKING_H
#define STRATA_CODECS_JPEG_MASKING_H

#include "codecs/jpeg/shares.h"

/* The reasons for which an error is priced. */
enum concern {
    CONCERN_FINE,   /* SSIMULACRA 2 at full size, where the worst places count most */
    CONCERN_COARSE, /* SSIMULACRA 2 at a quarter of the size and under, where all places count */
    CONCERN_SSIM,
    CONCERNS,
};

struct mask {
    float weights[CONCERNS];
};

/* For each block, row by row. The memory is the source's. */
struct masking {
    struct mask *masks;
    float *risks; /* about the SSIM that it loses under usual steps; highest in faint texture */
    /* What a squared error counts for at a quarter of the size, against 1 in a flat place. */
    float *visibilities;
};

/* `coarseness` is about that of the settings which will be used. */
struct masking masking_make(struct source *source, const struct grid *grid,
                            const struct shares *shares, float coarseness);

#endif
