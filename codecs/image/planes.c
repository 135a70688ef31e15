#include "codecs/image/planes.h"

#include "base/alloc.h"
#include "codecs/quality/metrics.h"

#include <math.h>
#include <stdlib.h>

enum {
    MID_GREY = 128
};

double fidelity_floor_met(struct fidelity fidelity)
{
    return fmin(fidelity.luma_floor_met, fidelity.chroma_floor_met);
}

struct fidelity fidelity_worse(struct fidelity a, struct fidelity b)
{
    return (struct fidelity){fmin(a.ssim, b.ssim), fmin(a.luma_floor_met, b.luma_floor_met),
                             fmin(a.chroma_floor_met, b.chroma_floor_met)};
}

/* JFIF's equations in 8-bit fixed point, which keeps every sum within 16 bits. */
RASTER_VECTORISED static void split(const uint8_t *restrict pixel, size_t count, uint8_t level,
                                    uint8_t *restrict y, uint8_t *restrict cb, uint8_t *restrict cr)
{
    for (size_t i = 0; i < count; i++, pixel += RASTER_CHANNELS) {
        const uint16_t alpha = (uint16_t)(pixel[RASTER_ALPHA] + (pixel[RASTER_ALPHA] >> 7));
        const uint16_t backdrop = (uint16_t)(level * (256 - alpha) + 128);
        const uint16_t r = (uint16_t)(pixel[0] * alpha + backdrop) >> 8;
        const uint16_t g = (uint16_t)(pixel[1] * alpha + backdrop) >> 8;
        const uint16_t b = (uint16_t)(pixel[2] * alpha + backdrop) >> 8;
        y[i] = (uint8_t)((uint16_t)(77 * r + 150 * g + 29 * b + 128) >> 8);
        cb[i] = (uint8_t)((uint16_t)(128 * b - 43 * r - 85 * g + (MID_GREY << 8) + 127) >> 8);
        cr[i] = (uint8_t)((uint16_t)(128 * r - 107 * g - 21 * b + (MID_GREY << 8) + 127) >> 8);
    }
}

struct planes planes_create(const struct raster *raster, uint8_t backdrop)
{
    const size_t count = raster_pixel_count(raster);
    uint8_t *samples = xmalloc(PLANE_COUNT * count);
    split(raster->pixels, count, backdrop, samples, samples + count, samples + 2 * count);
    return (struct planes){samples, raster->width, raster->height};
}

static struct plane plane_at(const struct planes *planes, size_t index)
{
    return (struct plane){planes->samples + index * planes->width * planes->height, planes->width,
                          planes->height, planes->width};
}

static struct ssim_score compare(const struct planes *original, const struct planes *changed,
                                 size_t index)
{
    const struct plane a = plane_at(original, index);
    const struct plane b = plane_at(changed, index);
    return ssim_compare(&a, &b);
}

struct fidelity planes_compare(const struct planes *original, const struct planes *changed)
{
    const struct ssim_score luma = compare(original, changed, 0);
    return (struct fidelity){
        .ssim = luma.mean,
        .luma_floor_met = ssim_floor_met(luma),
        .chroma_floor_met = fmin(ssim_floor_met(compare(original, changed, 1)),
                                 ssim_floor_met(compare(original, changed, 2))),
    };
}

void planes_study(const struct planes *original, const struct planes *changed, struct rung *rung)
{
    const struct plane before = plane_at(original, 0);
    const struct plane after = plane_at(changed, 0);
    rung->psnr = metrics_psnr(&before, &after);
    rung->ms_ssim = metrics_ms_ssim(&before, &after);
}

void planes_free(struct planes *planes)
{
    free(planes->samples);
    planes->samples = NULL;
}
