#include "codecs/image/channels.h"

#include "base/hash.h"

#include <math.h>
#include <stdlib.h>

enum {
    COLOURS = 3,
    /* About this many rows are looked at. */
    SAMPLED_ROWS = 256,
    /* A palette or a false-colour scale has at most 256; a photo has many thousands. */
    MIN_PHOTO_COLOURS = 1024,
    COLOUR_SET_BITS = 1 << 16,
    MIN_UNIT_VECTOR_PERCENT = 90,
};

static const double MIN_CORRELATION = 0.6;
/* Of a channel's detail, in energy, against that of the strongest. */
static const double MIN_DETAIL_SHARE = 0.2;
static const double UNIT_TOLERANCE = 0.08;
/* Halved chroma averages the vectors of a rough surface, which shortens them. They still point
 * outwards, and lean no way on the whole. */
static const double SHORTEST_AVERAGE = 0.5;
static const double MAX_MEAN_LEAN = 0.08;

static size_t row_spacing(const struct raster *raster)
{
    return raster->height / SAMPLED_ROWS + 1;
}

bool channels_have_many_colours(const struct raster *raster)
{
    uint8_t seen[COLOUR_SET_BITS / 8] = {0};
    size_t count = 0;
    for (size_t y = 0; y < raster->height && count < MIN_PHOTO_COLOURS; y += row_spacing(raster)) {
        const uint8_t *pixel = raster_row(raster, y);
        for (size_t x = 0; x < raster->width; x++, pixel += RASTER_CHANNELS) {
            const uint64_t bit =
                hash_mix((uint64_t)(pixel[0] << 16 | pixel[1] << 8 | pixel[2])) % COLOUR_SET_BITS;
            count += !(seen[bit / 8] >> bit % 8 & 1);
            seen[bit / 8] |= (uint8_t)(1 << bit % 8);
        }
    }
    return count >= MIN_PHOTO_COLOURS;
}

/* Detail is a pixel's difference from its four neighbours, which no even gradient has. Counts the
 * pairs of channels that share it. */
static size_t count_sharing_pairs(const struct raster *raster)
{
    const size_t stride = raster->width * RASTER_CHANNELS;
    double energies[COLOURS] = {0};
    double products[COLOURS] = {0}; /* with the next channel */
    for (size_t y = 1; y + 1 < raster->height; y += row_spacing(raster)) {
        const uint8_t *pixel = raster_row(raster, y) + RASTER_CHANNELS;
        for (size_t x = 1; x + 1 < raster->width; x++, pixel += RASTER_CHANNELS) {
            const uint8_t *around[] = {pixel - RASTER_CHANNELS, pixel + RASTER_CHANNELS,
                                       pixel - stride, pixel + stride};
            int detail[COLOURS] = {0};
            bool opaque = pixel[RASTER_ALPHA] == UINT8_MAX;
            for (size_t i = 0; i < 4; i++) {
                opaque = opaque && around[i][RASTER_ALPHA] == UINT8_MAX;
                for (size_t c = 0; c < COLOURS; c++)
                    detail[c] += pixel[c] - around[i][c];
            }
            for (size_t c = 0; opaque && c < COLOURS; c++) {
                energies[c] += detail[c] * detail[c];
                products[c] += detail[c] * detail[(c + 1) % COLOURS];
            }
        }
    }
    const double strongest = fmax(energies[0], fmax(energies[1], energies[2]));
    size_t pairs = 0;
    for (size_t c = 0; c < COLOURS; c++) {
        const double next = energies[(c + 1) % COLOURS];
        pairs += fmin(energies[c], next) > MIN_DETAIL_SHARE * strongest &&
                 products[c] > MIN_CORRELATION * sqrt(energies[c] * next);
    }
    return pairs;
}

bool channels_show_colour_photo(const struct raster *raster)
{
    return count_sharing_pairs(raster) == COLOURS && channels_have_many_colours(raster) &&
           !channels_show_normal_map(raster);
}

bool channels_show_shading(const struct raster *raster)
{
    return count_sharing_pairs(raster) > 0 && !channels_show_normal_map(raster);
}

bool channels_are_grey(const struct raster *raster)
{
    const uint8_t *pixel = raster->pixels;
    for (size_t left = raster_pixel_count(raster); left > 0; left--, pixel += RASTER_CHANNELS)
        if (pixel[0] != pixel[1] || pixel[1] != pixel[2])
            return false;
    return true;
}

bool channels_show_normal_map(const struct raster *raster)
{
    size_t units = 0;
    size_t outward = 0;
    size_t count = 0;
    double lean[2] = {0};
    for (size_t y = 0; y < raster->height; y += row_spacing(raster)) {
        for (size_t x = 0; x < raster->width; x += raster->width / SAMPLED_ROWS + 1, count++) {
            const uint8_t *pixel = raster_row(raster, y) + x * RASTER_CHANNELS;
            const double across = pixel[0] / 127.5 - 1;
            const double down = pixel[1] / 127.5 - 1;
            const double out = pixel[2] / 127.5 - 1;
            const double length = sqrt(across * across + down * down + out * out);
            units += fabs(length - 1) < UNIT_TOLERANCE;
            outward += out > 0 && length > SHORTEST_AVERAGE && length < 1 + 3 * UNIT_TOLERANCE;
            lean[0] += across;
            lean[1] += down;
        }
    }
    const bool upright = hypot(lean[0], lean[1]) < MAX_MEAN_LEAN * (double)count;
    const size_t enough = count * MIN_UNIT_VECTOR_PERCENT;
    return units * 100 >= enough || (upright && outward * 100 >= enough);
}
