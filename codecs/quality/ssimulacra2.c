/* Each row of a picture is converted, halved into the coarser scales, and compared as soon as the
 * rows under its blur have arrived. So a scale holds only a ring of rows. */
#include "codecs/quality/ssimulacra2.h"

#include "base/alloc.h"
#include "codecs/quality/ssimulacra2_loops.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    ALIGNMENT = ROW_STEP * sizeof(float)
};

enum side {
    ORIGINAL,
    CHANGED,
    SIDES,
};

/* One picture at one scale. */
struct rows {
    float *cones[2][3];       /* the latest even row and odd row */
    float *xyb[XYB_CHANNELS]; /* rings; NULL for a channel that is not needed */
    size_t ring_rows;
};

struct scale {
    size_t width;
    size_t height;
    size_t stride;
    const struct map_figures *weights[XYB_CHANNELS]; /* NULL for a channel that is not compared */
    struct map_figures sums[XYB_CHANNELS];
    struct rows sides[SIDES];
};

struct ssimulacra2 {
    const struct ssimulacra2_loops *loops;
    struct rgb_rows original;
    bool original_is_kept;
    size_t scale_count; /* by the definition */
    size_t used_scales; /* the coarsest may have no weight */
    struct scale scales[SSIMULACRA2_SCALES];
    uint8_t *rgb[3];
    float *blank_row;
    float *scratch[BLURRED_ROWS];
    void *memory; /* all the rows */
};

static void read_packed(const void *picture, size_t y, uint8_t *const rgb[3])
{
    const struct packed_pixels *packed = picture;
    const size_t step = packed->pixel_bytes;
    for (size_t colour = 0; colour < 3; colour++) {
        const uint8_t *in = packed->pixels + y * packed->stride + (step < 3 ? 0 : colour);
        uint8_t *out = rgb[colour];
        for (size_t x = 0, width = packed->width; x < width; x++)
            out[x] = in[x * step];
    }
}

struct rgb_rows rgb_rows_of_packed(const struct packed_pixels *packed)
{
    return (struct rgb_rows){read_packed, packed};
}

static bool is_compared(const struct scale *scale)
{
    return scale->weights[XYB_X] || scale->weights[XYB_Y] || scale->weights[XYB_B];
}

static void plan_scales(struct ssimulacra2 *scorer, size_t width, size_t height)
{
    for (bool halves = true; halves && scorer->scale_count < SSIMULACRA2_SCALES;) {
        /* Halving reads twice the next scale's whole steps. */
        scorer->scales[scorer->scale_count++] = (struct scale){
            .width = width, .height = height, .stride = whole_steps(width) + ROW_STEP};
        halves = width >= SSIMULACRA2_MIN_SIDE && height >= SSIMULACRA2_MIN_SIDE;
        width = (width + 1) / 2;
        height = (height + 1) / 2;
    }
    const bool keeps =
        scorer->scales[0].width * scorer->scales[0].height <= SSIMULACRA2_KEPT_PIXELS;
    for (size_t i = 0; i < scorer->scale_count; i++) {
        struct scale *scale = &scorer->scales[i];
        for (enum xyb_channel channel = 0; channel < XYB_CHANNELS; channel++)
            scale->weights[channel] = ssimulacra2_weights(channel, i, scorer->scale_count);
        if (is_compared(scale))
            scorer->used_scales = i + 1;
        scale->sides[ORIGINAL].ring_rows = keeps ? scale->height : BLUR_TAPS;
        scale->sides[CHANGED].ring_rows = BLUR_TAPS;
    }
}

/* Hands out floats from one block, or with no block only counts them. */
struct layout {
    float *block;
    size_t used;
};

static float *take(struct layout *layout, size_t count)
{
    layout->used += count;
    return layout->block ? layout->block + layout->used - count : NULL;
}

static void lay_out(struct ssimulacra2 *scorer, struct layout *layout)
{
    const size_t widest = scorer->scales[0].stride;
    scorer->blank_row = take(layout, widest);
    /* The unused end of each row is the zero margin on the left of the next. */
    for (size_t i = 0; i < BLURRED_ROWS; i++)
        scorer->scratch[i] = take(layout, widest);
    for (size_t i = 0; i < 3; i++)
        scorer->rgb[i] = (uint8_t *)take(layout, whole_steps(widest / sizeof(float)));
    for (struct scale *scale = scorer->scales; scale < scorer->scales + scorer->used_scales;
         scale++)
        for (struct rows *rows = scale->sides; rows < scale->sides + SIDES; rows++)
            for (size_t i = 0; i < 3; i++) {
                rows->cones[0][i] = take(layout, scale->stride);
                rows->cones[1][i] = take(layout, scale->stride);
                if (scale->weights[i] || (i == XYB_Y && is_compared(scale)))
                    rows->xyb[i] = take(layout, scale->stride * rows->ring_rows);
            }
}

struct ssimulacra2 *ssimulacra2_create(struct rgb_rows original, size_t width, size_t height,
                                       enum ssim_kernel kernel)
{
    assert(width >= SSIMULACRA2_MIN_SIDE && height >= SSIMULACRA2_MIN_SIDE);
    struct ssimulacra2 *scorer = xmalloc(sizeof *scorer);
    *scorer = (struct ssimulacra2){.loops = ssimulacra2_loops_for(kernel), .original = original};
    plan_scales(scorer, width, height);
    struct layout layout = {0};
    lay_out(scorer, &layout);
    char *memory = scorer->memory = xcalloc(layout.used + ROW_STEP, sizeof(float));
    layout = (struct layout){.block = (void *)(memory + -(uintptr_t)memory % ALIGNMENT)};
    lay_out(scorer, &layout);
    return scorer;
}

static float *xyb_row(const struct scale *scale, enum side side, size_t channel, size_t y)
{
    const struct rows *rows = &scale->sides[side];
    return rows->xyb[channel] ? rows->xyb[channel] + y % rows->ring_rows * scale->stride : NULL;
}

static void convert_row(const struct ssimulacra2 *scorer, const struct scale *scale, enum side side,
                        size_t y)
{
    float *xyb[XYB_CHANNELS];
    for (size_t channel = 0; channel < XYB_CHANNELS; channel++)
        xyb[channel] = xyb_row(scale, side, channel, y);
    scorer->loops->xyb_from_cones(scale->sides[side].cones[y % 2], xyb, scale->width);
    for (size_t channel = 0; channel < XYB_CHANNELS; channel++)
        if (xyb[channel])
            memset(xyb[channel] + scale->width, 0, ROW_STEP * sizeof(float));
}

/* The authors' program blurs by recursion in single precision. Its rounding errors add up as a
 * random walk, mostly down the columns, and take up to 2.5 points off bright, smooth pictures. Its
 * scores are the definition, so the average effect is added here. The constants are fitted to them.
 * The errors of two pictures cancel until they first differ. */
static float drift_at(const struct scale *scale, size_t channel, size_t y)
{
    const double steps = (double)y + 0.1 * (double)scale->width + BLUR_RADIUS;
    return scale->sums[channel].first[MAP_STRUCTURE] > 0 ? (float)(2.2e-7 * sqrt(steps)) : 0;
}

static void compare_row(const struct ssimulacra2 *scorer, struct scale *scale, size_t y)
{
    struct row_window window;
    memcpy(window.scratch, scorer->scratch, sizeof window.scratch);
    for (size_t channel = 0; channel < XYB_CHANNELS; channel++) {
        if (!scale->weights[channel])
            continue;
        for (size_t tap = 0; tap < BLUR_TAPS; tap++) {
            const size_t row = y + tap - BLUR_RADIUS;
            const bool inside = y + tap >= BLUR_RADIUS && row < scale->height;
            window.original[tap] =
                inside ? xyb_row(scale, ORIGINAL, channel, row) : scorer->blank_row;
            window.changed[tap] =
                inside ? xyb_row(scale, CHANGED, channel, row) : scorer->blank_row;
        }
        window.drift = drift_at(scale, channel, y);
        scorer->loops->compare(&window, scale->width, &scale->sums[channel]);
    }
}

/* Compares what the arrival of row `y` completes. */
static void compare_up_to(const struct ssimulacra2 *scorer, struct scale *scale, size_t y)
{
    const size_t end = y + 1 == scale->height ? y + BLUR_RADIUS : y;
    for (size_t bottom = y; bottom <= end; bottom++)
        if (bottom >= BLUR_RADIUS)
            compare_row(scorer, scale, bottom - BLUR_RADIUS);
}

/* An odd last row or column is averaged with itself. */
static void halve_rows(const struct ssimulacra2 *scorer, const struct scale *scale, enum side side,
                       size_t y)
{
    const struct scale *next = scale + 1;
    for (size_t i = 0; i < 3; i++) {
        float *upper = scale->sides[side].cones[0][i];
        float *lower = scale->sides[side].cones[y % 2][i];
        upper[scale->width] = upper[scale->width - 1];
        lower[scale->width] = lower[scale->width - 1];
        scorer->loops->halve(upper, lower, next->sides[side].cones[y / 2 % 2][i], next->width);
    }
}

static void add_row(struct ssimulacra2 *scorer, enum side side, struct rgb_rows source, size_t y)
{
    struct scale *scale = scorer->scales;
    source.read(source.picture, y, scorer->rgb);
    scorer->loops->cones_from_srgb(scorer->rgb, scale->sides[side].cones[y % 2], scale->width);
    for (;; scale++, y /= 2) {
        if (is_compared(scale))
            convert_row(scorer, scale, side, y);
        if (side == CHANGED)
            compare_up_to(scorer, scale, y);
        const bool ends_pair = y % 2 == 1 || y + 1 == scale->height;
        if (!ends_pair || scale + 1 == scorer->scales + scorer->used_scales)
            return;
        halve_rows(scorer, scale, side, y);
    }
}

static double weighted_error(const struct scale *scale, size_t channel)
{
    const struct map_figures *weights = scale->weights[channel];
    const struct map_figures *sums = &scale->sums[channel];
    const double pixels = (double)(scale->width * scale->height);
    double error = 0;
    for (size_t map = 0; weights && map < MAP_COUNT; map++)
        error += weights->first[map] * sums->first[map] / pixels +
                 weights->fourth[map] * sqrt(sqrt(sums->fourth[map] / pixels));
    return error;
}

double ssimulacra2_score(struct ssimulacra2 *scorer, struct rgb_rows changed)
{
    const struct scale *full = scorer->scales;
    for (size_t i = 0; i < scorer->used_scales; i++)
        memset(scorer->scales[i].sums, 0, sizeof scorer->scales[i].sums);
    for (size_t y = 0; y < full->height; y++) {
        if (!scorer->original_is_kept)
            add_row(scorer, ORIGINAL, scorer->original, y);
        add_row(scorer, CHANGED, changed, y);
    }
    scorer->original_is_kept = full->sides[ORIGINAL].ring_rows == full->height;
    double error = 0;
    for (size_t i = 0; i < scorer->used_scales; i++)
        for (size_t channel = 0; channel < XYB_CHANNELS; channel++)
            error += weighted_error(&scorer->scales[i], channel);
    return ssimulacra2_score_of_error(error);
}

void ssimulacra2_destroy(struct ssimulacra2 *scorer)
{
    if (scorer)
        free(scorer->memory);
    free(scorer);
}
