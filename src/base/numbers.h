/* Small sums on sizes and counts. Pure functions. */
#ifndef STRATA_BASE_NUMBERS_H
#define STRATA_BASE_NUMBERS_H

#include <stdint.h>

static inline uint64_t smaller(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* By how much `a` is over `b`; 0 if it is not. */
static inline uint64_t excess_over(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

#endif
