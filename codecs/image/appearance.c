#include "codecs/image/appearance.h"

#include "base/alloc.h"
#include "codecs/quality/ssimulacra2.h"

#include <math.h>

enum {
    BACKDROP_COUNT = 2
};

static const uint8_t BACKDROPS[BACKDROP_COUNT] = {26, 230};

struct view {
    const struct raster *raster;
    uint8_t backdrop;
};

struct appearance {
    size_t count; /* one is enough for an opaque picture */
    struct view views[BACKDROP_COUNT];
    struct ssimulacra2 *scorers[BACKDROP_COUNT];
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

struct appearance *appearance_create(const struct raster *original)
{
    struct appearance *appearance = xcalloc(1, sizeof *appearance);
    appearance->count = raster_is_opaque(original) ? 1 : BACKDROP_COUNT;
    for (size_t i = 0; i < appearance->count; i++) {
        appearance->views[i] = (struct view){original, BACKDROPS[i]};
        appearance->scorers[i] =
            ssimulacra2_create((struct rgb_rows){read_row, &appearance->views[i]}, original->width,
                               original->height, SSIM_KERNEL_FASTEST);
    }
    return appearance;
}

double appearance_score(struct appearance *appearance, const struct raster *changed)
{
    double worst = INFINITY;
    for (size_t i = 0; i < appearance->count; i++) {
        const struct view view = {changed, appearance->views[i].backdrop};
        worst = fmin(worst,
                     ssimulacra2_score(appearance->scorers[i], (struct rgb_rows){read_row, &view}));
    }
    return worst;
}

void appearance_destroy(struct appearance *appearance)
{
    for (size_t i = 0; appearance && i < appearance->count; i++)
        ssimulacra2_destroy(appearance->scorers[i]);
    free(appearance);
}
