/* Chooses a block's AC values under new steps, for the least sum of bits and priced error. Pure
 * functions. */
#ifndef STRATA_CODECS_JPEG_TRELLIS_H
#define STRATA_CODECS_JPEG_TRELLIS_H

#include "codecs/jpeg/steps.h"

enum {
    TRELLIS_SIZES = 17 /* of a magnitude, in bits */
};

/* Steps, worked into the tables that the search reads. Arrays are in a block's own order. */
struct trellis {
    struct steps steps;
    JCOEF largest_dropped[DCTSIZE2]; /* of the old magnitudes, whatever the block */
    float ratios[DCTSIZE2];          /* old step to new */
    uint8_t zigzag_places[DCTSIZE2];
    float bits[TRELLIS_SIZES][DCTSIZE2]; /* of a value, by its size and the zeros before it */
};

/* A value that is not zero, unless it is the DC. */
struct kept_value {
    int16_t index; /* into the block */
    JCOEF value;
};

void trellis_prepare(struct trellis *trellis, const struct survey *survey, struct setting setting);
/* Lists the AC values, and returns how many. Sets `bits` to about what they take.
 * The last coefficient is never kept: see script_make_requantised(). */
size_t trellis_choose(const struct trellis *trellis, const JCOEF old[DCTSIZE2],
                      const struct mask *mask, struct kept_value kept[DCTSIZE2], float *bits);

#endif
