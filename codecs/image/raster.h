/* Decoded pictures, four bytes to a pixel. Any thread. */
#ifndef STRATA_CODECS_IMAGE_RASTER_H
#define STRATA_CODECS_IMAGE_RASTER_H

#include "codecs/codec.h"

#include <stdlib.h>

/* Compiles a function's loops for AVX2 as well, chosen when the program loads. A sanitizer's
 * runtime is not ready by then. */
#if defined(__x86_64__) && !defined(STRATA_SANITIZED)
#define RASTER_VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define RASTER_VECTORISED
#endif

enum {
    RASTER_CHANNELS = 4,
    RASTER_ALPHA = 3,
    RASTER_MAX_MEGAPIXELS = 40,
};

/* Red, green, blue and straight alpha, with no padding between rows. Empty when zeroed. */
struct raster {
    uint8_t *pixels;
    size_t width;
    size_t height;
};

static inline uint8_t *raster_row(const struct raster *raster, size_t y)
{
    return raster->pixels + y * raster->width * RASTER_CHANNELS;
}

static inline size_t raster_pixel_count(const struct raster *raster)
{
    return raster->width * raster->height;
}

/* The largest difference in any channel. Invisible pixels are all alike. */
static inline unsigned raster_pixel_step(const uint8_t *a, const uint8_t *b)
{
    if (a[RASTER_ALPHA] == 0 && b[RASTER_ALPHA] == 0)
        return 0;
    int largest = 0;
    for (size_t c = 0; c < RASTER_CHANNELS; c++) {
        const int step = abs(a[c] - b[c]);
        largest = step > largest ? step : largest;
    }
    return (unsigned)largest;
}

/* Declines more than RASTER_MAX_MEGAPIXELS. */
enum codec_status raster_check_size(size_t width, size_t height, struct codec_error *error);
/* Checks the size, and leaves the pixels unset. */
enum codec_status raster_create(struct raster *raster, size_t width, size_t height,
                                struct codec_error *error);
/* The same for a size that the caller has bounded. */
enum codec_status raster_allocate(struct raster *raster, size_t width, size_t height,
                                  struct codec_error *error);
/* `copy` is empty, or has the original's size. */
enum codec_status raster_copy(struct raster *copy, const struct raster *original,
                              struct codec_error *error);
/* Leaves the raster empty. */
void raster_free(struct raster *raster);

/* Whether an EXIF orientation, 1 to 8, swaps width and height. */
bool orientation_transposes(unsigned orientation);
/* Turns the pixels upright. */
enum codec_status raster_orient(struct raster *raster, unsigned orientation,
                                struct codec_error *error);

bool raster_is_opaque(const struct raster *raster);
/* Whether it is mostly flat colour and hard edges, as diagrams, text and screenshots are. */
bool raster_is_line_art(const struct raster *raster);
/* The share of its pixels that are the same as their neighbour to the left. */
double raster_flat_share(const struct raster *raster);
/* Scale colour by alpha and back, so that filtering spreads no colour from invisible pixels. */
void raster_premultiply(struct raster *raster);
void raster_unpremultiply(struct raster *raster);

#endif
