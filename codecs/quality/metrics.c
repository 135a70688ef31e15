#include "codecs/quality/metrics.h"

#include "base/alloc.h"

#include <math.h>
#include <stdlib.h>

static const double SCALE_WEIGHTS[] = {0.0448, 0.2856, 0.3001, 0.2363, 0.1333};

double metrics_psnr(const struct plane *original, const struct plane *changed)
{
    uint64_t squares = 0;
    for (size_t y = 0; y < original->height; y++) {
        const uint8_t *a = original->pixels + y * original->stride;
        const uint8_t *b = changed->pixels + y * changed->stride;
        for (size_t x = 0; x < original->width; x++)
            squares += (uint32_t)((a[x] - b[x]) * (a[x] - b[x]));
    }
    if (squares == 0)
        return INFINITY;
    return 10 * log10(255.0 * 255 * (double)(original->width * original->height) / (double)squares);
}

/* `pixels` may be the plane's own: each is written after its sources were read. */
static struct plane halve(const struct plane *plane, uint8_t *pixels)
{
    const struct plane half = {pixels, plane->width / 2, plane->height / 2, plane->width / 2};
    for (size_t y = 0; y < half.height; y++) {
        const uint8_t *upper = plane->pixels + 2 * y * plane->stride;
        const uint8_t *lower = upper + plane->stride;
        for (size_t x = 0; x < half.width; x++)
            pixels[y * half.stride + x] =
                (uint8_t)((upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1] + 2) /
                          4);
    }
    return half;
}

double metrics_ms_ssim(const struct plane *original, const struct plane *changed)
{
    const size_t half_size = (original->width / 2) * (original->height / 2);
    uint8_t *pixels = xmalloc(2 * half_size);
    struct plane a = *original;
    struct plane b = *changed;
    double product = 1;
    double weights = 0;
    for (size_t scale = 0;; scale++) {
        const bool last = scale + 1 == ARRAY_LENGTH(SCALE_WEIGHTS) || a.width / 2 < SSIM_WINDOW ||
                          a.height / 2 < SSIM_WINDOW;
        const struct ssim_options options = {.structure_only = !last};
        product *= pow(fmax(ssim_compare_with(&a, &b, &options).mean, 0), SCALE_WEIGHTS[scale]);
        weights += SCALE_WEIGHTS[scale];
        if (last)
            break;
        a = halve(&a, pixels);
        b = halve(&b, pixels + half_size);
    }
    free(pixels);
    return pow(product, 1 / weights);
}
