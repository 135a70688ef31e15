/* SSIM of 8-bit planes over every full 11x11 Gaussian window (sigma 1.5), and the quality floor
 * that is defined on it. Planes are borrowed. Any thread; nothing fails. */
#ifndef STRATA_CODECS_QUALITY_SSIM_H
#define STRATA_CODECS_QUALITY_SSIM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    SSIM_WINDOW = 11,
    SSIM_TILE = 32,
    /* A tile may lose this many times what a floor lets the whole plane lose. */
    SSIM_TILE_SLACK = 3,
};

struct plane {
    const uint8_t *pixels;
    size_t width;
    size_t height;
    size_t stride; /* bytes from one row to the next */
};

struct ssim_score {
    double mean;
    double worst_tile;
};

/* The planes have the same size, at least SSIM_WINDOW on each side. */
struct ssim_score ssim_compare(const struct plane *original, const struct plane *changed);
/* The highest floor that one plane meets. A picture meets the lowest of its planes' floors. */
double ssim_floor_met(struct ssim_score score);

/* How many tiles lie along a side. They form a grid from the first window on, but for the last,
 * which ends with the last window and so may overlap its neighbour. */
size_t ssim_tiles_along(size_t pixels);
/* The first window of that tile. Its centre is SSIM_WINDOW / 2 pixels further in. */
size_t ssim_tile_start(size_t pixels, size_t tile);

enum ssim_kernel {
    SSIM_KERNEL_FASTEST,  /* of those that this processor has */
    SSIM_KERNEL_PORTABLE, /* the build's own vectors: SSE2 or NEON */
    SSIM_KERNEL_AVX2,
    SSIM_KERNEL_AVX512,
};

/* Further choices for ssim_compare_with(); all zero gives ssim_compare(). */
struct ssim_options {
    enum ssim_kernel kernel; /* must be available */
    bool structure_only;     /* leaves out the luminance term, as MS-SSIM does at fine scales */
    float *tiles;            /* if not NULL, receives each tile's mean, row by row */
};

bool ssim_kernel_available(enum ssim_kernel kernel);
struct ssim_score ssim_compare_with(const struct plane *original, const struct plane *changed,
                                    const struct ssim_options *options);

#endif
