/* How well each block of a component hides errors, and where SSIM is most at risk. Runs inside the
 * source's guard. */
#ifndef STRATA_CODECS_JPEG_MASKING_H
#define STRATA_CODECS_JPEG_MASKING_H

#include "codecs/jpeg/source.h"

enum {
    MASK_LEVELS = 64
};

/* SSIM's constant for contrast, in squared grey levels. */
#define SSIM_CONTRAST_CONSTANT 58.5F

/* Contrast in and around a block, as levels on a logarithmic scale. 0 is flat. */
struct mask {
    uint8_t fine;   /* among its own pixels, which hides high frequencies */
    uint8_t coarse; /* among the blocks around it too, which hides low ones */
};

/* For each block, row by row. The memory is the source's. */
struct masking {
    struct mask *masks;
    float *risks; /* about the SSIM that it loses under usual steps; highest in faint texture */
};

/* `local_shares` gives each squared coefficient's share in the variance of an SSIM window. */
struct masking masking_make(struct source *source, unsigned component,
                            const float local_shares[DCTSIZE2]);
/* What a squared error counts for at a level, against 1 in a flat block. Both SSIM and SSIMULACRA 2
 * divide it by the local variance plus a constant. */
float mask_visibility(unsigned level);

#endif
