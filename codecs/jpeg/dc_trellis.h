/* Chooses a component's DC values. Each is coded as its difference from the one before, so where an
 * error is hidden it may be rounded the way that makes differences short. Pure functions. */
#ifndef STRATA_CODECS_JPEG_DC_TRELLIS_H
#define STRATA_CODECS_JPEG_DC_TRELLIS_H

#include "codecs/jpeg/steps.h"

/* Fills `values`, which has one for each block of the survey's grid, row by row. */
void dc_trellis_choose(const struct survey *survey, const struct steps *steps, JCOEF *values);

#endif
