#include "codecs/image/structure.h"

#include "base/alloc.h"

#include <stdlib.h>

enum {
    /* Each line across the picture is sampled at about this many places. */
    SAMPLES_ALONG = 192,
    /* Steps count up to this many levels, so that a seam must be long and not merely strong. */
    STEP_CAP = 24,
    /* Scaled decoding and halved chroma spread a seam this far. */
    SEAM_SPREAD = 2,
    SEAM_SURROUNDINGS = 6,
    /* A seam this close to the edge, as a share of the side, is the picture's frame. */
    FRAME_DIVISOR = 16,
    MIN_GUTTERS = 2,

    TILE = 32,
    TILE_PIXELS = TILE * TILE,
    MIN_CONTRAST = 80,
    /* Twigs and windows look like print here and there, but seldom for three tiles in a line. */
    MIN_LINES_OF_THREE = 3,
};

/* What a tile may hold, as bits. */
enum marks {
    MARKS_DARK_TEXT = 1,
    MARKS_LIGHT_TEXT = 2,
    MARKS_CODE = 4,
};

static const float SEAM_RATIO = 2.5F;
static const float SEAM_LEVELS = 3.5F;
/* Mean steps, in levels, along an empty line and along one with something on it. */
static const float EMPTY_STEP = 0.15F;
static const float BUSY_STEP = 0.6F;

/* The columns, or the rows. */
struct lines {
    const uint8_t *pixels;
    size_t count;
    size_t length;
    size_t across; /* bytes to the next line, and to the next pixel of this one */
    size_t along;
};

static unsigned capped_step(const uint8_t *a, const uint8_t *b)
{
    const unsigned step = raster_pixel_step(a, b);
    return step < STEP_CAP ? step : STEP_CAP;
}

/* For each line, the mean step to the next line, and between the samples along it. */
static void measure_lines(const struct lines *lines, float *steps_across, float *steps_along)
{
    const size_t spacing = lines->length / SAMPLES_ALONG + 1;
    const size_t samples = (lines->length - 1) / spacing;
    for (size_t line = 0; line + 1 < lines->count; line++) {
        const uint8_t *pixel = lines->pixels + line * lines->across;
        unsigned across = 0;
        unsigned along = 0;
        for (size_t i = 0; i < samples; i++, pixel += spacing * lines->along) {
            across += capped_step(pixel, pixel + lines->across);
            along += capped_step(pixel, pixel + spacing * lines->along);
        }
        steps_across[line] = (float)across / (float)samples;
        steps_along[line] = (float)along / (float)samples;
    }
}

static bool has_seam(const float *steps, size_t count)
{
    const size_t frame = count / FRAME_DIVISOR + SEAM_SURROUNDINGS;
    for (size_t line = frame; line + frame < count; line++) {
        float around = 0;
        for (size_t distance = SEAM_SPREAD + 1; distance <= SEAM_SURROUNDINGS; distance++)
            around += steps[line - distance] + steps[line + distance];
        around /= 2 * (SEAM_SURROUNDINGS - SEAM_SPREAD);
        if (steps[line] > SEAM_RATIO * around + SEAM_LEVELS)
            return true;
    }
    return false;
}

/* Runs of empty lines with something on both sides. */
static size_t count_gutters(const float *steps, size_t count)
{
    size_t gutters = 0;
    bool began = false;
    bool in_gutter = false;
    for (size_t line = 0; line < count; line++) {
        if (steps[line] > BUSY_STEP) {
            gutters += in_gutter;
            began = true;
            in_gutter = false;
        } else if (steps[line] < EMPTY_STEP) {
            in_gutter = began;
        }
    }
    return gutters;
}

bool structure_has_cells(const struct raster *raster)
{
    const size_t stride = raster->width * RASTER_CHANNELS;
    const struct lines directions[] = {
        {raster->pixels, raster->width, raster->height, RASTER_CHANNELS, stride},
        {raster->pixels, raster->height, raster->width, stride, RASTER_CHANNELS},
    };
    if (raster->width < 2 || raster->height < 2)
        return false;
    bool seam = false;
    size_t gutters = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(directions); i++) {
        const size_t count = directions[i].count - 1;
        float *steps = xcalloc(2 * count, sizeof *steps);
        measure_lines(&directions[i], steps, steps + count);
        seam |= has_seam(steps, count);
        gutters += count_gutters(steps + count, count);
        free(steps);
    }
    return seam || gutters >= MIN_GUTTERS;
}

/* Brightness, as it shows on white. */
RASTER_VECTORISED static void read_tile(const struct raster *raster, size_t left, size_t top,
                                        uint8_t levels[restrict TILE_PIXELS])
{
    for (size_t y = 0; y < TILE; y++) {
        const uint8_t *pixel = raster_row(raster, top + y) + left * RASTER_CHANNELS;
        for (size_t x = 0; x < TILE; x++, pixel += RASTER_CHANNELS) {
            const int ink = UINT8_MAX - (pixel[0] + 2 * pixel[1] + pixel[2]) / 4;
            levels[y * TILE + x] = (uint8_t)(UINT8_MAX - ink * (pixel[RASTER_ALPHA] + 1) / 256);
        }
    }
}

RASTER_VECTORISED static int count_between(const uint8_t levels[TILE_PIXELS], int low, int high)
{
    int count = 0;
    for (size_t i = 0; i < TILE_PIXELS; i++)
        count += (levels[i] >= low) & (levels[i] <= high);
    return count;
}

/* How often the rows and the columns cross a level. */
RASTER_VECTORISED static int count_crossings(const uint8_t levels[TILE_PIXELS], int level)
{
    int count = 0;
    for (size_t y = 0; y + 1 < TILE; y++)
        for (size_t i = y * TILE; i < y * TILE + TILE - 1; i++)
            count += ((levels[i] > level) ^ (levels[i + 1] > level)) +
                     ((levels[i] > level) ^ (levels[i + TILE] > level));
    return count;
}

/* Text is thin strokes on much even ground. A code has two levels, and little between them. */
static unsigned find_marks(const uint8_t levels[TILE_PIXELS])
{
    uint8_t low = UINT8_MAX;
    uint8_t high = 0;
    for (size_t i = 0; i < TILE_PIXELS; i++) {
        low = levels[i] < low ? levels[i] : low;
        high = levels[i] > high ? levels[i] : high;
    }
    const int contrast = high - low;
    const int crossings = contrast < MIN_CONTRAST ? 0 : count_crossings(levels, low + contrast / 2);
    if (crossings < 5 * TILE / 2)
        return 0;
    const int dark = count_between(levels, low, low + contrast / 4);
    const int light = count_between(levels, high - contrast / 4, high);
    unsigned marks = 0;
    if (dark > TILE_PIXELS / 4 && light > TILE_PIXELS / 4 && dark + light > TILE_PIXELS * 3 / 4)
        marks |= MARKS_CODE;
    if (crossings < 4 * TILE)
        return marks;
    if (dark > TILE_PIXELS / 5 && light > TILE_PIXELS / 5 && dark + light > TILE_PIXELS / 2 &&
        crossings > 10 * TILE)
        marks |= MARKS_CODE;
    if (count_between(levels, high - contrast / 8, high) > TILE_PIXELS / 2)
        marks |= MARKS_DARK_TEXT;
    if (count_between(levels, low, low + contrast / 12) > TILE_PIXELS * 3 / 5)
        marks |= MARKS_LIGHT_TEXT;
    return marks;
}

bool structure_has_print(const struct raster *raster)
{
    const size_t across = raster->width / TILE;
    const size_t count = across * (raster->height / TILE);
    uint8_t *marks = xcalloc(count + 1, sizeof *marks);
    size_t lines_of_three = 0;
    for (size_t i = 0; i < count && lines_of_three < MIN_LINES_OF_THREE; i++) {
        uint8_t levels[TILE_PIXELS];
        read_tile(raster, i % across * TILE, i / across * TILE, levels);
        marks[i] = (uint8_t)find_marks(levels);
        lines_of_three += i % across >= 2 && (marks[i] & marks[i - 1] & marks[i - 2]);
        lines_of_three += i / across >= 2 && (marks[i] & marks[i - across] & marks[i - 2 * across]);
    }
    free(marks);
    return lines_of_three >= MIN_LINES_OF_THREE;
}
