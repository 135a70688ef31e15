/* The least saving for which a body is replaced by another. Any thread. */
#ifndef STRATA_CODECS_WORTHWHILE_H
#define STRATA_CODECS_WORTHWHILE_H

#include <stdint.h>

/* The most that may be left of `bytes`: a step must free a tenth of them. */
static inline uint64_t worthwhile_bytes(uint64_t bytes)
{
    return bytes - bytes / 10;
}

#endif
