#include "codecs/image/gauge.h"

#include "base/alloc.h"
#include "codecs/quality/ssimulacra2.h"

#include <math.h>

enum {
    BACKDROP_COUNT = 2
};

/* SSIMULACRA 2 has those of its own program. */
static const uint8_t SSIM_BACKDROPS[BACKDROP_COUNT] = {0, UINT8_MAX};
static const uint8_t SCORE_BACKDROPS[BACKDROP_COUNT] = {26, 230};

/* Another program's scaling and colour conversion give a slightly different reference, so the
 * floors are passed by this share of the loss that they allow. */
static const double FLOOR_MARGIN = 0.03;

struct view {
    const struct raster *raster;
    uint8_t backdrop;
};

struct gauge {
    size_t count; /* one is enough for an opaque picture */
    struct view views[BACKDROP_COUNT];
    struct planes planes[BACKDROP_COUNT];
    struct ssimulacra2 *scorers[BACKDROP_COUNT]; /* made when first needed */
};

RASTER_VECTORISED static void blend(const uint8_t *restrict pixel, size_t count, uint8_t backdrop,
                                    uint8_t *restrict red, uint8_t *restrict green,
                                    uint8_t *restrict blue)
{
    for (size_t x = 0; x < count; x++, pixel += RASTER_CHANNELS) {
        const uint16_t alpha = (uint16_t)(pixel[RASTER_ALPHA] + (pixel[RASTER_ALPHA] >> 7));
        const uint16_t behind = (uint16_t)(backdrop * (256 - alpha) + 128);
        red[x] = (uint8_t)((uint16_t)(pixel[0] * alpha + behind) >> 8);
        green[x] = (uint8_t)((uint16_t)(pixel[1] * alpha + behind) >> 8);
        blue[x] = (uint8_t)((uint16_t)(pixel[2] * alpha + behind) >> 8);
    }
}

static void read_row(const void *picture, size_t y, uint8_t *const rgb[3])
{
    const struct view *view = picture;
    blend(raster_row(view->raster, y), view->raster->width, view->backdrop, rgb[0], rgb[1], rgb[2]);
}

static double with_margin(double floor, double best)
{
    return floor > 0 ? floor + FLOOR_MARGIN * (best - floor) : 0;
}

struct floors gauge_aim(struct floors floors)
{
    return (struct floors){with_margin(floors.ssim, 1),
                           with_margin(floors.ssimulacra2, GAUGE_PERFECT_SCORE)};
}

struct gauge *gauge_create(const struct raster *original)
{
    struct gauge *gauge = xcalloc(1, sizeof *gauge);
    gauge->count = raster_is_opaque(original) ? 1 : BACKDROP_COUNT;
    for (size_t i = 0; i < gauge->count; i++) {
        gauge->views[i] = (struct view){original, SCORE_BACKDROPS[i]};
        gauge->planes[i] = planes_create(original, SSIM_BACKDROPS[i]);
    }
    return gauge;
}

struct fidelity gauge_fidelity(const struct gauge *gauge, const struct raster *changed)
{
    struct fidelity worst = {1, 1, 1};
    for (size_t i = 0; i < gauge->count && i < BACKDROP_COUNT; i++) {
        struct planes planes = planes_create(changed, SSIM_BACKDROPS[i]);
        worst = fidelity_worse(worst, planes_compare(&gauge->planes[i], &planes));
        planes_free(&planes);
    }
    return worst;
}

struct fidelity gauge_fidelity_of_planes(const struct gauge *gauge, const struct planes *changed)
{
    return planes_compare(&gauge->planes[0], changed);
}

double gauge_score(struct gauge *gauge, const struct raster *changed)
{
    double worst = INFINITY;
    for (size_t i = 0; i < gauge->count; i++) {
        if (!gauge->scorers[i])
            gauge->scorers[i] =
                ssimulacra2_create((struct rgb_rows){read_row, &gauge->views[i]}, changed->width,
                                   changed->height, SSIM_KERNEL_FASTEST);
        const struct view view = {changed, SCORE_BACKDROPS[i]};
        worst =
            fmin(worst, ssimulacra2_score(gauge->scorers[i], (struct rgb_rows){read_row, &view}));
    }
    return worst;
}

void gauge_study(const struct gauge *gauge, const struct raster *changed, struct rung *rung)
{
    struct planes planes = planes_create(changed, SSIM_BACKDROPS[0]);
    planes_study(&gauge->planes[0], &planes, rung);
    planes_free(&planes);
}

void gauge_destroy(struct gauge *gauge)
{
    for (size_t i = 0; gauge && i < gauge->count; i++) {
        planes_free(&gauge->planes[i]);
        ssimulacra2_destroy(gauge->scorers[i]);
    }
    free(gauge);
}
