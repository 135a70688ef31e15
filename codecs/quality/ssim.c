/* The plane is taken in strips narrow enough for all the rows under a window to stay in the first
 * cache level. The loops have fixed lengths and no branches, so the compiler turns each into
 * vectors, once for each instruction set. */
#include "codecs/quality/ssim.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#define KERNEL_PART static inline __attribute__((always_inline))

enum {
    STRIP = 4 * SSIM_TILE,
    /* The strip and its windows' overhang, rounded up to whole vectors. */
    STRIP_INPUT = STRIP + 16,
    RADIUS = SSIM_WINDOW / 2,
};

/* SSIM needs only four local means when written in terms of a + b and a - b. */
enum moment {
    SUM,
    DIFFERENCE,
    SUM_SQUARED,
    DIFFERENCE_SQUARED,
    MOMENT_COUNT,
};

/* Sums are taken about mid-grey, so that single precision keeps their variance. */
static const float SUM_CENTRE = 255.0F;
static const float TWICE_C1 = 2 * (0.01F * 255) * (0.01F * 255);
static const float TWICE_C2 = 2 * (0.03F * 255) * (0.03F * 255);
/* By distance from the window's centre. */
static const float GAUSSIAN[RADIUS + 1] = {0.26601172F, 0.21300554F, 0.10936069F,
                                           0.03600077F, 0.00759876F, 0.00102838F};

struct strip {
    _Alignas(64) float input[MOMENT_COUNT][STRIP_INPUT];
    float across[SSIM_WINDOW][MOMENT_COUNT * STRIP]; /* a ring of rows, blurred sideways */
    float means[MOMENT_COUNT * STRIP];
    float column_sums[STRIP]; /* of SSIM, since the top of the current row of tiles */
    /* The same, of the rows that the last row of tiles shares with the one above. */
    float shared_sums[STRIP];
    size_t left;    /* its first window */
    size_t columns; /* how many windows across are its to count */
};

struct comparison {
    const struct plane *original;
    const struct plane *changed;
    const struct ssim_options *options;
    double total;
    double worst_tile;
};

KERNEL_PART void load_row(struct strip *restrict strip, const uint8_t *restrict a,
                          const uint8_t *restrict b)
{
    for (size_t x = 0; x < STRIP_INPUT; x++) {
        const float sum = (float)(a[x] + b[x]) - SUM_CENTRE;
        const float difference = (float)(a[x] - b[x]);
        strip->input[SUM][x] = sum;
        strip->input[DIFFERENCE][x] = difference;
        strip->input[SUM_SQUARED][x] = sum * sum;
        strip->input[DIFFERENCE_SQUARED][x] = difference * difference;
    }
}

KERNEL_PART void blur(const float *const taps[SSIM_WINDOW], float *restrict out, size_t count)
{
    for (size_t x = 0; x < count; x++) {
        float value = GAUSSIAN[0] * taps[RADIUS][x];
#pragma GCC unroll 5
        for (size_t step = 1; step <= RADIUS; step++)
            value += GAUSSIAN[step] * (taps[RADIUS - step][x] + taps[RADIUS + step][x]);
        out[x] = value;
    }
}

KERNEL_PART void blur_across(struct strip *strip, size_t row)
{
    for (size_t moment = 0; moment < MOMENT_COUNT; moment++) {
        const float *taps[SSIM_WINDOW];
        for (size_t tap = 0; tap < SSIM_WINDOW; tap++)
            taps[tap] = strip->input[moment] + tap;
        blur(taps, strip->across[row % SSIM_WINDOW] + moment * STRIP, STRIP);
    }
}

KERNEL_PART void blur_down(struct strip *strip, size_t top_row)
{
    const float *taps[SSIM_WINDOW];
    for (size_t tap = 0; tap < SSIM_WINDOW; tap++)
        taps[tap] = strip->across[(top_row + tap) % SSIM_WINDOW];
    blur(taps, strip->means, (size_t)MOMENT_COUNT * STRIP);
}

KERNEL_PART void score_row(struct strip *strip, float luminance_weight)
{
    for (size_t x = 0; x < STRIP; x++) {
        const float sum = strip->means[(size_t)SUM * STRIP + x];
        const float difference = strip->means[(size_t)DIFFERENCE * STRIP + x];
        const float brightness = (sum + SUM_CENTRE) * (sum + SUM_CENTRE) + TWICE_C1;
        const float shift = difference * difference * luminance_weight;
        const float contrast = strip->means[(size_t)SUM_SQUARED * STRIP + x] - sum * sum + TWICE_C2;
        const float noise =
            strip->means[(size_t)DIFFERENCE_SQUARED * STRIP + x] - difference * difference;
        strip->column_sums[x] +=
            (brightness - shift) * (contrast - noise) / ((brightness + shift) * (contrast + noise));
    }
}

static size_t windows_along(size_t pixels)
{
    return pixels - (SSIM_WINDOW - 1);
}

static size_t tile_side(size_t pixels)
{
    return windows_along(pixels) < SSIM_TILE ? windows_along(pixels) : SSIM_TILE;
}

static double add_up(const float *values, size_t count)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i];
    return sum;
}

static void score_tiles(struct comparison *comparison, const struct strip *strip, size_t tile_row)
{
    const struct plane *plane = comparison->original;
    const size_t width = tile_side(plane->width);
    for (size_t column = strip->left / SSIM_TILE; column * SSIM_TILE < strip->left + strip->columns;
         column++) {
        const size_t start = ssim_tile_start(plane->width, column) - strip->left;
        const double mean =
            add_up(strip->column_sums + start, width) / (double)(width * tile_side(plane->height));
        if (mean < comparison->worst_tile)
            comparison->worst_tile = mean;
        if (comparison->options->tiles)
            comparison->options->tiles[tile_row * ssim_tiles_along(plane->width) + column] =
                (float)mean;
    }
}

/* Called after each row of windows. Empties the column sums at the end of a row of tiles. */
static void collect_tiles(struct comparison *comparison, struct strip *strip, size_t rows_done)
{
    const size_t rows = windows_along(comparison->original->height);
    if (rows_done + SSIM_TILE == rows)
        memcpy(strip->shared_sums, strip->column_sums, sizeof strip->shared_sums);
    if (rows_done % SSIM_TILE != 0 && rows_done != rows)
        return;
    comparison->total += add_up(strip->column_sums, strip->columns);
    for (size_t x = 0; rows_done + SSIM_TILE >= rows && x < STRIP; x++) {
        if (rows_done < rows)
            strip->shared_sums[x] = strip->column_sums[x] - strip->shared_sums[x];
        else
            strip->column_sums[x] += strip->shared_sums[x];
    }
    score_tiles(comparison, strip, (rows_done - 1) / SSIM_TILE);
    memset(strip->column_sums, 0, sizeof strip->column_sums);
}

/* The last strip must hold the whole of the last tile, so the one before may have to end early. */
static size_t strip_columns(size_t remaining)
{
    if (remaining <= STRIP)
        return remaining;
    return remaining < STRIP + SSIM_TILE ? STRIP - SSIM_TILE : STRIP;
}

/* STRIP_INPUT readable pixels: the plane's own, or a copy in `spare` at its right edge. */
KERNEL_PART const uint8_t *strip_pixels(const struct plane *plane, size_t left, size_t row,
                                        uint8_t spare[STRIP_INPUT])
{
    const uint8_t *pixels = plane->pixels + row * plane->stride + left;
    if (left + STRIP_INPUT > plane->width)
        return memcpy(spare, pixels, plane->width - left);
    /* Processors do not foresee a walk down a column. */
    if (row + 4 < plane->height)
        for (size_t x = 0; x < STRIP_INPUT; x += 64)
            __builtin_prefetch(pixels + 4 * plane->stride + x);
    return pixels;
}

KERNEL_PART void compare_strips(struct comparison *comparison)
{
    const struct plane *original = comparison->original;
    struct strip strip = {0};
    uint8_t spare[2][STRIP_INPUT] = {0};
    for (size_t left = 0; left + SSIM_WINDOW <= original->width; left += strip.columns) {
        strip.left = left;
        strip.columns = strip_columns(windows_along(original->width) - left);
        for (size_t row = 0; row < original->height; row++) {
            load_row(&strip, strip_pixels(original, left, row, spare[0]),
                     strip_pixels(comparison->changed, left, row, spare[1]));
            blur_across(&strip, row);
            if (row + 1 < SSIM_WINDOW)
                continue;
            const size_t top_row = row + 1 - SSIM_WINDOW;
            blur_down(&strip, top_row);
            score_row(&strip, comparison->options->structure_only ? 0.0F : 1.0F);
            collect_tiles(comparison, &strip, top_row + 1);
        }
    }
}

#ifdef __x86_64__
__attribute__((target("avx2,fma"))) static void compare_avx2(struct comparison *comparison)
{
    compare_strips(comparison);
}

__attribute__((target("avx512f,avx512bw,fma"))) static void
compare_avx512(struct comparison *comparison)
{
    compare_strips(comparison);
}
#endif

bool ssim_kernel_available(enum ssim_kernel kernel)
{
#ifdef __x86_64__
    if (kernel == SSIM_KERNEL_AVX512)
        return __builtin_cpu_supports("avx512bw");
    if (kernel == SSIM_KERNEL_AVX2)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    return kernel == SSIM_KERNEL_FASTEST || kernel == SSIM_KERNEL_PORTABLE;
}

static void run_kernel(struct comparison *comparison)
{
#ifdef __x86_64__
    enum ssim_kernel kernel = comparison->options->kernel;
    if (kernel == SSIM_KERNEL_FASTEST)
        for (kernel = SSIM_KERNEL_AVX512; !ssim_kernel_available(kernel);)
            kernel--;
    if (kernel != SSIM_KERNEL_PORTABLE) {
        (kernel == SSIM_KERNEL_AVX512 ? compare_avx512 : compare_avx2)(comparison);
        return;
    }
#endif
    compare_strips(comparison);
}

struct ssim_score ssim_compare_with(const struct plane *original, const struct plane *changed,
                                    const struct ssim_options *options)
{
    assert(original->width == changed->width && original->height == changed->height);
    assert(original->width >= SSIM_WINDOW && original->height >= SSIM_WINDOW);
    struct comparison comparison = {
        .original = original, .changed = changed, .options = options, .worst_tile = INFINITY};
    run_kernel(&comparison);
    const size_t windows = windows_along(original->width) * windows_along(original->height);
    return (struct ssim_score){comparison.total / (double)windows, comparison.worst_tile};
}

struct ssim_score ssim_compare(const struct plane *original, const struct plane *changed)
{
    return ssim_compare_with(original, changed, &(struct ssim_options){0});
}

double ssim_floor_met(struct ssim_score score)
{
    return fmin(score.mean, 1 - (1 - score.worst_tile) / SSIM_TILE_SLACK);
}

size_t ssim_tiles_along(size_t pixels)
{
    return pixels < SSIM_WINDOW ? 0 : (windows_along(pixels) + SSIM_TILE - 1) / SSIM_TILE;
}

size_t ssim_tile_start(size_t pixels, size_t tile)
{
    const size_t last = windows_along(pixels) - tile_side(pixels);
    return tile * SSIM_TILE < last ? tile * SSIM_TILE : last;
}
