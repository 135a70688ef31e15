/* For loops that are compiled twice: for the build's own vectors, and for AVX2 where there is any.
 * A VECTOR_PART function takes on the instruction set of its caller. */
#ifndef STRATA_CODECS_JPEG_VECTORS_H
#define STRATA_CODECS_JPEG_VECTORS_H

#include "codecs/jpeg/glue.h"
#include "codecs/quality/ssim.h"

#include <endian.h>
#include <string.h>

#define VECTOR_PART static inline __attribute__((always_inline))
#ifdef __x86_64__
#define WITH_AVX2 __attribute__((target("avx2")))
#else
#define WITH_AVX2
#endif

/* Unlike fminf(), it is one instruction. */
VECTOR_PART float lesser(float a, float b)
{
    return a < b ? a : b;
}

/* A bit for each value of a block whose magnitude is over its limit. */
VECTOR_PART uint64_t indexes_over(const JCOEF values[DCTSIZE2], const JCOEF limits[DCTSIZE2])
{
    uint8_t large[DCTSIZE2];
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const JCOEF negated = (JCOEF)-values[i];
        large[i] = (values[i] > negated ? values[i] : negated) > limits[i];
    }
    uint64_t indexes = 0;
    for (size_t row = 0; row < DCTSIZE; row++) {
        uint64_t flags;
        memcpy(&flags, large + row * DCTSIZE, sizeof flags);
        /* The product gathers the low bit of each byte in its top byte. */
        indexes |= (le64toh(flags) * 0x0102040810204080U) >> 56 << (row * DCTSIZE);
    }
    return indexes;
}

static inline bool has_avx2(void)
{
    return ssim_kernel_available(SSIM_KERNEL_AVX2);
}

#endif
