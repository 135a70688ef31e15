/* Numbers whose median and percentiles are wanted. Empty when zeroed. Not shared between threads.
 */
#ifndef STRATA_RECODE_TOOL_SAMPLE_H
#define STRATA_RECODE_TOOL_SAMPLE_H

#include <stddef.h>

struct sample {
    double *values;
    size_t count;
    size_t capacity;
};

/* NAN is left out. */
void sample_add(struct sample *sample, double value);
/* `share` is from 0, the lowest, to 1. Sorts the values, and interpolates between neighbours. NAN
 * if there are none. */
double sample_quantile(struct sample *sample, double share);
void sample_free(struct sample *sample);

#endif
