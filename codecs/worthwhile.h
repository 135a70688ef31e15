/* The least saving for which a body is replaced by another, and for what effort. Any thread. */
#ifndef STRATA_CODECS_WORTHWHILE_H
#define STRATA_CODECS_WORTHWHILE_H

#include <stdint.h>

/* The share of a file's bytes that a lossy re-encode is expected to free. */
#define WORTHWHILE_REENCODE_SAVING 0.65
/* Why a file is declined when more `cpu_seconds` might have done. */
#define WORTHWHILE_TOO_SLOW "would take too long"

/* The most that may be left of `bytes`: a step must free a tenth of them. */
static inline uint64_t worthwhile_bytes(uint64_t bytes)
{
    return bytes - bytes / 10;
}

#endif
