/* Chooses a component's new quantisation table, and what an error in each coefficient costs. Pure
 * functions. */
#ifndef STRATA_CODECS_JPEG_STEPS_H
#define STRATA_CODECS_JPEG_STEPS_H

#include "codecs/jpeg/survey.h"

/* How hard to squeeze one component. Steps grow with frequency: steeply suits SSIMULACRA 2, which
 * looks mostly at coarse scales, and gently suits SSIM, which looks at fine ones. */
struct setting {
    float coarseness; /* about the step for the lowest frequencies of luma, in a flat picture */
    float tilt;       /* from a little above 0 for gentle growth, to 1 for the steepest */
};

/* Errors are priced in bits. A squared error in coefficient i of a block with mask m costs
 * fine_price[i] * fine_factor[m.fine] + coarse_price[i] * coarse_factor[m.coarse]. */
struct steps {
    UINT16 steps[DCTSIZE2]; /* never finer than the old ones */
    float fine_price[DCTSIZE2];
    float coarse_price[DCTSIZE2];
    float fine_factor[MASK_LEVELS];
    float coarse_factor[MASK_LEVELS];
};

void steps_choose(const struct survey *survey, struct setting setting, struct steps *steps);

#endif
