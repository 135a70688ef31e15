/* For loops that are compiled twice: for the build's own vectors, and for AVX2 where there is any.
 * A VECTOR_PART function takes on the instruction set of its caller. */
#ifndef STRATA_CODECS_JPEG_VECTORS_H
#define STRATA_CODECS_JPEG_VECTORS_H

#include "codecs/quality/ssim.h"

#define VECTOR_PART static inline __attribute__((always_inline))
#ifdef __x86_64__
#define WITH_AVX2 __attribute__((target("avx2")))
#else
#define WITH_AVX2
#endif

static inline bool has_avx2(void)
{
    return ssim_kernel_available(SSIM_KERNEL_AVX2);
}

#endif
