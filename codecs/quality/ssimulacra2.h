/* SSIMULACRA 2.1 (Jon Sneyers, Cloudinary): how a changed picture looks beside its original, from
 * 100 for the same picture downwards. 50 is fair, 70 good, and 80 hard to tell apart side by side.
 *
 * Pictures are 8-bit sRGB and are read a row at a time, so memory grows only with their width.
 * One thread to a scorer. Nothing fails. */
#ifndef STRATA_CODECS_QUALITY_SSIMULACRA2_H
#define STRATA_CODECS_QUALITY_SSIMULACRA2_H

#include "codecs/quality/ssim.h"
#include "codecs/quality/ssimulacra2_weights.h"

enum {
    SSIMULACRA2_MIN_SIDE = 8,
    /* An original up to this size is converted once and kept, at about 7 bytes a pixel. A larger
     * one is read again for each score, which is about as fast as fetching it from memory. */
    SSIMULACRA2_KEPT_PIXELS = 2 << 20,
};

/* A score must pass a floor by this much, to leave room for other programs' arithmetic. */
#define SSIMULACRA2_MARGIN 0.2

struct rgb_rows {
    /* Fills one row each of red, green and blue. Rows are asked for from the top down. */
    void (*read)(const void *picture, size_t y, uint8_t *const rgb[3]);
    const void *picture;
};

/* A picture in memory, with 1 byte to a pixel for grey, or 3 or more that start with R, G, B. */
struct packed_pixels {
    const uint8_t *pixels;
    size_t width;
    size_t stride; /* bytes from one row to the next */
    size_t pixel_bytes;
};

/* The result borrows `packed`. */
struct rgb_rows rgb_rows_of_packed(const struct packed_pixels *packed);

struct ssimulacra2;

/* Both sides are at least SSIMULACRA2_MIN_SIDE, and `kernel` is available. The original's picture
 * is borrowed until the scorer is destroyed. */
struct ssimulacra2 *ssimulacra2_create(struct rgb_rows original, size_t width, size_t height,
                                       enum ssim_kernel kernel);
/* `changed` has the original's size. */
double ssimulacra2_score(struct ssimulacra2 *scorer, struct rgb_rows changed);
/* NULL is allowed. */
void ssimulacra2_destroy(struct ssimulacra2 *scorer);

/* With the margin, which an unchanged picture does not need. A floor of zero is none. */
static inline bool ssimulacra2_meets(double score, double floor)
{
    return floor <= 0 || score >= 100 || score >= floor + SSIMULACRA2_MARGIN;
}

#endif
