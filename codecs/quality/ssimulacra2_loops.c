/* The loops have no branches, tables or calls, so the compiler turns each into vectors. */
#include "codecs/quality/ssimulacra2_loops.h"

#include <string.h>

#define LOOP_PART static inline __attribute__((always_inline))

/* With a for the original and b for the changed picture, the local means that the maps need. Using
 * the difference keeps small errors exact in single precision. */
enum moment {
    MEAN_A,
    MEAN_DIFFERENCE,
    MEAN_PRODUCT,
    MEAN_DIFFERENCE_SQUARED,
};

/* The response of the recursive Gaussian (Charalampidis, sigma 1.5) that the measure is defined
 * with, by distance from the centre. It ends here, so a plain convolution is the same filter. */
static const float BLUR[BLUR_RADIUS + 1] = {0.264621105F, 0.212928592F, 0.109335373F, 0.036011115F,
                                            0.009414368F};
static const float CONE_BIAS = 0.00379307326F;
static const float CONE_BIAS_ROOT = 0.155954200F;
static const float CONTRAST_CONSTANT = 0.0009F;
/* The fourth power of a smaller error is a subnormal number, which some processors crawl on. */
static const float SMALLEST_ERROR = 1e-9F;

/* A polynomial fitted to sRGB's curve, within a hundredth of a level. It beats a table because
 * vectors look up slowly. */
LOOP_PART float linear_light(uint8_t level)
{
    const float v = (float)level * (1.0F / 255);
    float curve = -0.0803516415F;
    curve = curve * v + 0.300413487F;
    curve = curve * v - 0.514211025F;
    curve = curve * v + 0.757275805F;
    curve = curve * v + 0.501831001F;
    curve = curve * v + 0.0341055976F;
    curve = curve * v + 0.000884942962F;
    return v > 0.04045F ? curve : v * (1 / 12.92F);
}

/* Of a positive number, to five digits. Its bits give a first guess at the inverse root, which
 * Newton's method improves with no division. */
LOOP_PART float cube_root(float value)
{
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (int32_t)(1419910000.0F - (float)bits * (1.0F / 3));
    float inverse;
    memcpy(&inverse, &bits, sizeof inverse);
    const float third = value * (1.0F / 3);
    inverse *= 4.0F / 3 - third * inverse * (inverse * inverse);
    inverse *= 4.0F / 3 - third * inverse * (inverse * inverse);
    return value * inverse * inverse;
}

LOOP_PART void cones_from_srgb(uint8_t *const rgb[3], float *const cones[3], size_t width)
{
    const uint8_t *reds = rgb[0], *greens = rgb[1], *blues = rgb[2];
    float *longs = cones[0], *mediums = cones[1], *shorts = cones[2];
    const size_t count = whole_steps(width);
#pragma omp simd
    for (size_t x = 0; x < count; x++) {
        const float red = linear_light(reds[x]);
        const float green = linear_light(greens[x]);
        const float blue = linear_light(blues[x]);
        longs[x] = CONE_BIAS + 0.078F * blue + 0.30F * red + 0.622F * green;
        mediums[x] = CONE_BIAS + 0.078F * blue + 0.23F * red + 0.692F * green;
        shorts[x] = CONE_BIAS + 0.551809867F * blue + 0.243422689F * red + 0.204767444F * green;
    }
}

LOOP_PART void halve(const float *upper, const float *lower, float *out, size_t width)
{
    const size_t count = whole_steps(width);
#pragma omp simd
    for (size_t x = 0; x < count; x++)
        out[x] = 0.25F * ((upper[2 * x] + lower[2 * x]) + (upper[2 * x + 1] + lower[2 * x + 1]));
}

LOOP_PART void xyb_from_cones(float *const cones[3], float *const xyb[XYB_CHANNELS], size_t width)
{
    const float *longs = cones[0], *mediums = cones[1], *shorts = cones[2];
    float *xs = xyb[XYB_X], *ys = xyb[XYB_Y], *bs = xyb[XYB_B];
    const size_t count = whole_steps(width);
    const float y_offset = 0.01F - CONE_BIAS_ROOT;
    if (xs) {
#pragma omp simd
        for (size_t x = 0; x < count; x++) {
            const float first = cube_root(longs[x]);
            const float second = cube_root(mediums[x]);
            xs[x] = 7 * (first - second) + 0.42F;
            ys[x] = 0.5F * (first + second) + y_offset;
        }
    } else {
#pragma omp simd
        for (size_t x = 0; x < count; x++)
            ys[x] = 0.5F * (cube_root(longs[x]) + cube_root(mediums[x])) + y_offset;
    }
    if (bs) {
#pragma omp simd
        for (size_t x = 0; x < count; x++)
            bs[x] = cube_root(shorts[x]) - ys[x] + (y_offset + 0.55F);
    }
}

LOOP_PART void blur_down(const struct row_window *window, size_t count)
{
    const struct row_window rows = *window;
#pragma omp simd
    for (size_t x = 0; x < count; x++) {
        const float a = rows.original[BLUR_RADIUS][x];
        const float b = rows.changed[BLUR_RADIUS][x];
        float mean = BLUR[0] * a;
        float difference = BLUR[0] * (a - b);
        float product = mean * b;
        float squared = difference * (a - b);
#pragma GCC unroll 4
        for (size_t step = 1; step <= BLUR_RADIUS; step++) {
            const float a_above = rows.original[BLUR_RADIUS - step][x];
            const float a_below = rows.original[BLUR_RADIUS + step][x];
            const float b_above = rows.changed[BLUR_RADIUS - step][x];
            const float b_below = rows.changed[BLUR_RADIUS + step][x];
            const float above = a_above - b_above;
            const float below = a_below - b_below;
            mean += BLUR[step] * (a_above + a_below);
            difference += BLUR[step] * (above + below);
            product += BLUR[step] * (a_above * b_above + a_below * b_below);
            squared += BLUR[step] * (above * above + below * below);
        }
        rows.scratch[MEAN_A][x] = mean;
        rows.scratch[MEAN_DIFFERENCE][x] = difference;
        rows.scratch[MEAN_PRODUCT][x] = product;
        rows.scratch[MEAN_DIFFERENCE_SQUARED][x] = squared;
    }
    for (size_t moment = 0; moment < BLURRED_ROWS; moment++)
        memset(rows.scratch[moment] + count, 0, BLUR_RADIUS * sizeof(float));
}

LOOP_PART float blur_across(const float *centre)
{
    return BLUR[0] * centre[0] + BLUR[1] * (centre[-1] + centre[1]) +
           BLUR[2] * (centre[-2] + centre[2]) + BLUR[3] * (centre[-3] + centre[3]) +
           BLUR[4] * (centre[-4] + centre[4]);
}

LOOP_PART float positive_part(float error)
{
    return error > SMALLEST_ERROR ? error : 0;
}

LOOP_PART float fourth_power(float value)
{
    return (value * value) * (value * value);
}

/* What remains on average of `error` plus normal noise of deviation `drift`, once negative results
 * are taken as zero. The parabola is exact at both of its ends. */
LOOP_PART float mean_with_drift(float error, float drift)
{
    const float reach = 1.6F * drift;
    const float within = positive_part(reach - error);
    return error + within * within / (4 * reach + SMALLEST_ERROR);
}

LOOP_PART float fourth_power_with_drift(float error, float drift)
{
    const float squared = error * error;
    return squared * (squared + 6 * drift * drift) + 1.5F * fourth_power(drift);
}

LOOP_PART void compare(const struct row_window *window, size_t width, struct map_figures *sums)
{
    const int count = (int)whole_steps(width);
    blur_down(window, (size_t)count);
    const struct row_window rows = *window;
    float structure = 0, added = 0, lost = 0, structure4 = 0, added4 = 0, lost4 = 0;
#pragma omp simd reduction(+ : structure, added, lost, structure4, added4, lost4)
    for (int x = 0; x < count; x++) {
        const float mean_a = blur_across(rows.scratch[MEAN_A] + x);
        const float shift = blur_across(rows.scratch[MEAN_DIFFERENCE] + x);
        const float mean_b = mean_a - shift;
        const float covariance = blur_across(rows.scratch[MEAN_PRODUCT] + x) - mean_a * mean_b;
        const float noise = blur_across(rows.scratch[MEAN_DIFFERENCE_SQUARED] + x) - shift * shift;
        const float agreement = 2 * covariance + CONTRAST_CONSTANT;
        const float edge_a = __builtin_fabsf(rows.original[BLUR_RADIUS][x] - mean_a);
        const float edge_b = __builtin_fabsf(rows.changed[BLUR_RADIUS][x] - mean_b);
        /* One division serves both quotients, and zeroes those beyond the row's end. */
        const float inverse = (x < (int)width ? 1.0F : 0.0F) / ((agreement + noise) * (1 + edge_a));
        const float per_contrast = (1 + edge_a) * inverse;
        const float unlike = positive_part((noise + shift * shift * agreement) * per_contrast);
        /* Where the pictures agree, only noise from earlier pixels is left. */
        const float share = noise + shift * shift > 0 ? rows.drift : rows.drift / 2;
        const float drift = positive_part(share * mean_a * mean_a * per_contrast);
        const float edge_change = (edge_b - edge_a) * (agreement + noise) * inverse;
        structure += mean_with_drift(unlike, drift);
        structure4 += fourth_power_with_drift(unlike, drift);
        added += positive_part(edge_change);
        added4 += fourth_power(positive_part(edge_change));
        lost += positive_part(-edge_change);
        lost4 += fourth_power(positive_part(-edge_change));
    }
    sums->first[MAP_STRUCTURE] += structure;
    sums->first[MAP_EDGES_ADDED] += added;
    sums->first[MAP_EDGES_LOST] += lost;
    sums->fourth[MAP_STRUCTURE] += structure4;
    sums->fourth[MAP_EDGES_ADDED] += added4;
    sums->fourth[MAP_EDGES_LOST] += lost4;
}

/* Defines the table `name`, whose functions are the loops above compiled with `target`. */
#define DEFINE_LOOPS(name, target)                                                                 \
    static void target name##_cones(uint8_t *const rgb[3], float *const cones[3], size_t width)    \
    {                                                                                              \
        cones_from_srgb(rgb, cones, width);                                                        \
    }                                                                                              \
    static void target name##_halve(const float *upper, const float *lower, float *out,            \
                                    size_t width)                                                  \
    {                                                                                              \
        halve(upper, lower, out, width);                                                           \
    }                                                                                              \
    static void target name##_xyb(float *const cones[3], float *const xyb[3], size_t width)        \
    {                                                                                              \
        xyb_from_cones(cones, xyb, width);                                                         \
    }                                                                                              \
    static void target name##_compare(const struct row_window *window, size_t width,               \
                                      struct map_figures *sums)                                    \
    {                                                                                              \
        compare(window, width, sums);                                                              \
    }                                                                                              \
    static const struct ssimulacra2_loops name = {name##_cones, name##_halve, name##_xyb,          \
                                                  name##_compare}

DEFINE_LOOPS(portable, );
#ifdef __x86_64__
DEFINE_LOOPS(avx2, __attribute__((target("avx2,fma"))));
DEFINE_LOOPS(avx512, __attribute__((target("avx512f,avx512bw,fma"))));
#endif

const struct ssimulacra2_loops *ssimulacra2_loops_for(enum ssim_kernel kernel)
{
    if (kernel == SSIM_KERNEL_FASTEST)
        for (kernel = SSIM_KERNEL_AVX512; !ssim_kernel_available(kernel);)
            kernel--;
#ifdef __x86_64__
    if (kernel != SSIM_KERNEL_PORTABLE)
        return kernel == SSIM_KERNEL_AVX512 ? &avx512 : &avx2;
#endif
    return &portable;
}
