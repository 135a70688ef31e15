#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/quality/metrics.h"
#include "tests/unit/unit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Around the edges of a window, a tile and a strip. */
static const size_t SIZES[][2] = {{11, 11},  {41, 42},  {42, 43},   {138, 12},
                                  {139, 75}, {170, 74}, {169, 105}, {301, 44}};

enum {
    MAX_TILES = 20
};

struct pair {
    struct plane original;
    struct plane changed;
    uint8_t *memory;
};

static struct pair make_pair(size_t width, size_t height)
{
    const size_t stride = width + 3;
    uint8_t *memory = xcalloc(2 * stride, height);
    uint64_t seed = width;
    for (size_t i = 0; i < stride * height; i++) {
        const double wave = 100 * sin((double)(i % stride) / 9);
        memory[i] = (uint8_t)(110 + wave + 20 * random_unit(&seed));
        memory[stride * height + i] = (uint8_t)(memory[i] + 24 * random_unit(&seed));
    }
    return (struct pair){
        {memory, width, height, stride}, {memory + stride * height, width, height, stride}, memory};
}

/* Straight from the definition, in double precision. */
static double plain_window(const struct pair *pair, size_t left, size_t top)
{
    double total = 0, a = 0, b = 0, squares = 0, product = 0;
    for (size_t y = 0; y < SSIM_WINDOW; y++)
        for (size_t x = 0; x < SSIM_WINDOW; x++) {
            const double weight = exp(-(pow((double)x - 5, 2) + pow((double)y - 5, 2)) / 4.5);
            const size_t at = (top + y) * pair->original.stride + left + x;
            const double first = pair->original.pixels[at];
            const double second = pair->changed.pixels[at];
            total += weight;
            a += weight * first;
            b += weight * second;
            squares += weight * (first * first + second * second);
            product += weight * first * second;
        }
    a /= total;
    b /= total;
    return (2 * a * b + 6.5025) * (2 * (product / total - a * b) + 58.5225) /
           ((a * a + b * b + 6.5025) * (squares / total - a * a - b * b + 58.5225));
}

static double plain_mean(const struct pair *pair, size_t left, size_t top, size_t width,
                         size_t height)
{
    double sum = 0;
    for (size_t y = top; y < top + height; y++)
        for (size_t x = left; x < left + width; x++)
            sum += plain_window(pair, x, y);
    return sum / (double)(width * height);
}

START_TEST(every_kernel_agrees_with_the_definition)
{
    const size_t width = SIZES[_i][0];
    const size_t height = SIZES[_i][1];
    const struct pair pair = make_pair(width, height);
    const double mean = plain_mean(&pair, 0, 0, width - 10, height - 10);
    const size_t columns = ssim_tiles_along(width);
    const size_t count = columns * ssim_tiles_along(height);
    const size_t across = width - 10 < SSIM_TILE ? width - 10 : SSIM_TILE;
    const size_t down = height - 10 < SSIM_TILE ? height - 10 : SSIM_TILE;
    double expected[MAX_TILES];
    double worst = 1;
    for (size_t i = 0; i < count; i++) {
        const size_t left = (i + 1) % columns ? i % columns * SSIM_TILE : width - 10 - across;
        const size_t top = i + columns < count ? i / columns * SSIM_TILE : height - 10 - down;
        expected[i] = plain_mean(&pair, left, top, across, down);
        worst = fmin(worst, expected[i]);
    }
    for (enum ssim_kernel kernel = SSIM_KERNEL_FASTEST; kernel <= SSIM_KERNEL_AVX512; kernel++) {
        if (!ssim_kernel_available(kernel))
            continue;
        float tiles[MAX_TILES];
        const struct ssim_options options = {.kernel = kernel, .tiles = tiles};
        const struct ssim_score score = ssim_compare_with(&pair.original, &pair.changed, &options);
        ck_assert_double_eq_tol(score.mean, mean, 1e-4);
        ck_assert_double_eq_tol(score.worst_tile, worst, 1e-4);
        for (size_t i = 0; i < count; i++)
            ck_assert_double_eq_tol(tiles[i], expected[i], 1e-4);
    }
    free(pair.memory);
}
END_TEST

START_TEST(one_ruined_tile_lowers_the_floor_though_the_mean_stays_high)
{
    const struct pair pair = make_pair(400, 400);
    const size_t stride = pair.original.stride;
    uint8_t *changed = memcpy(pair.memory + stride * 400, pair.memory, stride * 400);
    ck_assert_double_eq(ssim_floor_met(ssim_compare(&pair.original, &pair.changed)), 1);
    const size_t start = _i ? 400 - 42 : 32;
    for (size_t y = start; y < start + 42; y++)
        memset(changed + y * stride + start, 128, 42);
    const struct ssim_score score = ssim_compare(&pair.original, &pair.changed);
    ck_assert_double_gt(score.mean, 0.98);
    ck_assert_double_lt(ssim_floor_met(score), 0.85);
    free(pair.memory);
}
END_TEST

START_TEST(psnr_and_ms_ssim_of_a_shift_in_brightness)
{
    enum {
        SIDE = 176
    };
    static uint8_t dark[SIDE * SIDE], light[SIDE * SIDE];
    memset(dark, 20, sizeof dark);
    memset(light, 30, sizeof light);
    const struct plane a = {dark, SIDE, SIDE, SIDE};
    const struct plane b = {light, SIDE, SIDE, SIDE};
    ck_assert_double_eq_tol(metrics_psnr(&a, &b), 20 * log10(25.5), 1e-9);
    ck_assert(isinf(metrics_psnr(&a, &a)));
    /* Only the fifth scale looks at luminance. */
    ck_assert_double_eq_tol(metrics_ms_ssim(&a, &b), pow(1206.5025 / 1306.5025, 0.1333), 1e-4);
}
END_TEST

void unit_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_kernel_agrees_with_the_definition, 0, ARRAY_LENGTH(SIZES));
    tcase_add_loop_test(tests, one_ruined_tile_lowers_the_floor_though_the_mean_stays_high, 0, 2);
    tcase_add_test(tests, psnr_and_ms_ssim_of_a_shift_in_brightness);
}
