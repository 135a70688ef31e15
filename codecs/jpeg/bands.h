/* SSIM of two decoded pictures, taken in bands of rows so that no plane is ever stretched or
 * converted whole. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_BANDS_H
#define STRATA_CODECS_JPEG_BANDS_H

#include "codecs/jpeg/samples.h"

enum {
    BANDS_PLANES = 3
};

/* Zeroed but for `source`, it is ready. */
struct bands {
    struct source *source;
    uint8_t *memory[2][JPEG_MAX_COMPONENTS];
};

/* Scores Y, Cb and Cr. A grey picture's Cb and Cr score 1. A plane that depends on no redrawn
 * component keeps the score that it has. */
void bands_compare(struct bands *bands, const struct samples *original,
                   const struct samples *changed, const bool redrawn[JPEG_MAX_COMPONENTS],
                   struct ssim_score scores[BANDS_PLANES]);
/* One whole picture's Y, in memory from the source. */
struct plane bands_luma(struct bands *bands, const struct samples *samples);

#endif
