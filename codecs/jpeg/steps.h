/* Chooses a component's new quantisation table, and what an error in each coefficient costs. Pure
 * functions. */
#ifndef STRATA_CODECS_JPEG_STEPS_H
#define STRATA_CODECS_JPEG_STEPS_H

#include "codecs/jpeg/survey.h"

/* How hard to squeeze one component. SSIMULACRA 2 cares much for low frequencies, and SSIM only for
 * fine detail. */
struct setting {
    float coarseness; /* about the step for the lowest frequencies of luma, in a flat picture */
    float tilt;       /* 1 serves SSIMULACRA 2 alone; towards 0, ever more is spent on SSIM */
};

struct steps {
    UINT16 steps[DCTSIZE2];           /* never finer than the old ones */
    float prices[DCTSIZE2][CONCERNS]; /* in bits, of an error of one step under a weight of 1 */
};

void steps_choose(const struct survey *survey, struct setting setting, struct steps *steps);

/* In bits, of an error of one step in a block's coefficient. It goes as the error's square. */
static inline float steps_price(const struct steps *steps, size_t index, const struct mask *mask)
{
    const float *prices = steps->prices[index];
    return prices[CONCERN_FINE] * mask->weights[CONCERN_FINE] +
           prices[CONCERN_COARSE] * mask->weights[CONCERN_COARSE] +
           prices[CONCERN_SSIM] * mask->weights[CONCERN_SSIM];
}

#endif
