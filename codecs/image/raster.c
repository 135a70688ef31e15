#include "codecs/image/raster.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Neighbours that differ by no more than this are shading or noise, not an edge. */
    SOFT_STEP = 24,
    MIN_FLAT_PERCENT = 70,
    /* Anti-aliasing has soft steps too, but in a photo they far outnumber the edges. */
    MAX_SOFT_STEPS_PER_EDGE = 2,
    ORIENT_BLOCK = 32,
};

enum codec_status raster_check_size(size_t width, size_t height, struct codec_error *error)
{
    if ((uint64_t)width * height > RASTER_MAX_MEGAPIXELS * UINT64_C(1000000))
        return codec_stop(error, CODEC_DECLINED, "is over the limit of %d decoded megapixels",
                          RASTER_MAX_MEGAPIXELS);
    return CODEC_OK;
}

enum codec_status raster_create(struct raster *raster, size_t width, size_t height,
                                struct codec_error *error)
{
    const enum codec_status status = raster_check_size(width, height, error);
    return status == CODEC_OK ? raster_allocate(raster, width, height, error) : status;
}

enum codec_status raster_allocate(struct raster *raster, size_t width, size_t height,
                                  struct codec_error *error)
{
    *raster = (struct raster){malloc(width * height * RASTER_CHANNELS), width, height};
    if (!raster->pixels)
        return codec_stop(error, CODEC_FAILED, "needs more memory than is available");
    return CODEC_OK;
}

enum codec_status raster_copy(struct raster *copy, const struct raster *original,
                              struct codec_error *error)
{
    const enum codec_status status =
        copy->pixels ? CODEC_OK : raster_create(copy, original->width, original->height, error);
    if (status == CODEC_OK)
        memcpy(copy->pixels, original->pixels, raster_pixel_count(original) * RASTER_CHANNELS);
    return status;
}

void raster_free(struct raster *raster)
{
    free(raster->pixels);
    *raster = (struct raster){0};
}

bool orientation_transposes(unsigned orientation)
{
    return orientation >= 5;
}

/* Fills some of `to`'s columns. A narrow band at a time keeps a transposition within the cache. */
static void orient_columns(const struct raster *from, unsigned orientation, struct raster *to,
                           size_t first, size_t end)
{
    const bool transposes = orientation_transposes(orientation);
    const bool from_right = orientation == 2 || orientation == 3 || orientation >= 7;
    const bool from_bottom =
        orientation == 3 || orientation == 4 || orientation == 6 || orientation == 7;
    for (size_t y = 0; y < to->height; y++) {
        for (size_t x = first; x < end; x++) {
            const size_t across = transposes ? y : x;
            const size_t down = transposes ? x : y;
            const uint8_t *row = raster_row(from, from_bottom ? from->height - 1 - down : down);
            memcpy(raster_row(to, y) + x * RASTER_CHANNELS,
                   row + (from_right ? from->width - 1 - across : across) * RASTER_CHANNELS,
                   RASTER_CHANNELS);
        }
    }
}

enum codec_status raster_orient(struct raster *raster, unsigned orientation,
                                struct codec_error *error)
{
    if (orientation <= 1)
        return CODEC_OK;
    struct raster upright = {0};
    const enum codec_status status =
        orientation_transposes(orientation)
            ? raster_create(&upright, raster->height, raster->width, error)
            : raster_create(&upright, raster->width, raster->height, error);
    if (status != CODEC_OK)
        return status;
    for (size_t x = 0; x < upright.width; x += ORIENT_BLOCK)
        orient_columns(raster, orientation, &upright, x,
                       x + ORIENT_BLOCK < upright.width ? x + ORIENT_BLOCK : upright.width);
    raster_free(raster);
    *raster = upright;
    return CODEC_OK;
}

bool raster_is_opaque(const struct raster *raster)
{
    const size_t count = raster_pixel_count(raster);
    uint8_t all = UINT8_MAX;
    for (size_t i = 0; i < count; i++)
        all &= raster->pixels[i * RASTER_CHANNELS + RASTER_ALPHA];
    return all == UINT8_MAX;
}

/* Of the steps from a pixel to the next. */
struct step_counts {
    size_t flat;
    size_t soft;
    size_t edges;
};

static struct step_counts count_steps(const struct raster *raster)
{
    struct step_counts counts = {0};
    for (size_t y = 0; y < raster->height; y += 3) {
        const uint8_t *pixel = raster_row(raster, y);
        for (size_t x = 1; x < raster->width; x++, pixel += RASTER_CHANNELS) {
            const unsigned step = raster_pixel_step(pixel, pixel + RASTER_CHANNELS);
            counts.flat += step == 0;
            counts.soft += step > 0 && step <= SOFT_STEP;
            counts.edges += step > SOFT_STEP;
        }
    }
    return counts;
}

bool raster_is_line_art(const struct raster *raster)
{
    const struct step_counts steps = count_steps(raster);
    if (steps.flat * 100 >= (steps.flat + steps.soft + steps.edges) * MIN_FLAT_PERCENT)
        return steps.soft <= steps.edges * MAX_SOFT_STEPS_PER_EDGE;
    /* Dense text or hatching. */
    return steps.flat >= steps.edges && steps.edges >= steps.soft * MAX_SOFT_STEPS_PER_EDGE;
}

double raster_flat_share(const struct raster *raster)
{
    const struct step_counts steps = count_steps(raster);
    return (double)steps.flat / (double)(steps.flat + steps.soft + steps.edges + 1);
}

void raster_premultiply(struct raster *raster)
{
    uint8_t *pixel = raster->pixels;
    for (size_t left = raster_pixel_count(raster); left > 0; left--, pixel += RASTER_CHANNELS)
        for (size_t c = 0; c < RASTER_ALPHA; c++)
            pixel[c] = (uint8_t)((pixel[c] * pixel[RASTER_ALPHA] + UINT8_MAX / 2) / UINT8_MAX);
}

void raster_unpremultiply(struct raster *raster)
{
    uint8_t *pixel = raster->pixels;
    for (size_t left = raster_pixel_count(raster); left > 0; left--, pixel += RASTER_CHANNELS) {
        const int alpha = pixel[RASTER_ALPHA];
        for (size_t c = 0; alpha > 0 && alpha < UINT8_MAX && c < RASTER_ALPHA; c++)
            pixel[c] = (uint8_t)(pixel[c] >= alpha ? UINT8_MAX
                                                   : (pixel[c] * UINT8_MAX + alpha / 2) / alpha);
    }
}
