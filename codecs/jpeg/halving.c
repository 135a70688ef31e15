/* Two blocks' lower four frequencies are four samples each at half the size, and those eight are
 * transformed again. All of that is linear, so it is one matrix for each axis. */
#include "codecs/jpeg/halving.h"

#include "codecs/jpeg/vectors.h"

#include <math.h>
#include <string.h>

enum {
    HALF = DCTSIZE / 2,
    LARGEST_COEFFICIENT = 1023,
};

struct axis {
    size_t factor; /* 1 or 2 */
    size_t kept;   /* frequencies of each block */
    /* From the blocks' kept frequencies, one block after the other, to the new block's. */
    float matrix[DCTSIZE][DCTSIZE];
};

struct halver {
    const struct grid *from;
    struct axis x;
    struct axis y;
    float steps[DCTSIZE2];
    float lost_shares[DCTSIZE2];
};

static double basis(size_t frequency, size_t sample, size_t length)
{
    return sqrt((frequency ? 2.0 : 1.0) / (double)length) *
           cos(M_PI * (double)(frequency * (2 * sample + 1)) / (double)(2 * length));
}

/* A decoder's interpolation weakens high frequencies, and adds their mirror images. This is the
 * gain that leaves the least squared error. */
static double sharpening(size_t frequency)
{
    const double angle = M_PI * (double)frequency / (4 * DCTSIZE);
    const double passed = pow(cos(angle), 3);
    const double mirrored = pow(sin(angle), 3);
    return passed / (passed * passed + mirrored * mirrored);
}

static struct axis make_axis(size_t stretch)
{
    struct axis axis = {.factor = 2 / stretch, .kept = HALF * stretch};
    for (size_t in = 0; in < DCTSIZE; in++)
        for (size_t out = 0; out < DCTSIZE; out++) {
            double sum = 0;
            for (size_t i = 0; i < HALF; i++)
                sum += basis(in % HALF, i, HALF) * basis(out, in / HALF * HALF + i, DCTSIZE);
            axis.matrix[in][out] =
                axis.factor == 1 ? (float)(in == out) : (float)(sum * M_SQRT1_2 * sharpening(out));
        }
    return axis;
}

/* Collects the kept frequencies of the blocks under a new one, and returns the variance of the
 * others. Beyond the edge lies the last block's mirror image. */
VECTOR_PART float gather(const struct halver *halver, size_t column, size_t row,
                         float kept[DCTSIZE2])
{
    const struct grid *from = halver->from;
    float lost = 0;
    for (size_t y = 0; y < halver->y.factor; y++)
        for (size_t x = 0; x < halver->x.factor; x++) {
            const size_t left = column * halver->x.factor + x;
            const size_t top = row * halver->y.factor + y;
            const bool beyond = left == from->width;
            const bool below = top == from->height;
            const JCOEF *block = from->rows[top - below][left - beyond];
            float values[DCTSIZE2];
#pragma omp simd reduction(+ : lost)
            for (size_t i = 0; i < DCTSIZE2; i++) {
                values[i] = (float)block[i] * halver->steps[i];
                lost += values[i] * values[i] * halver->lost_shares[i];
            }
            for (size_t i = 0; (beyond || below) && i < DCTSIZE2; i++)
                if ((beyond && i % 2) != (below && i / DCTSIZE % 2))
                    values[i] = -values[i];
            float *corner = kept + (y * DCTSIZE + x) * HALF;
            for (size_t line = 0; line < halver->y.kept; line++)
                if (halver->x.factor == 1)
                    memcpy(corner + line * DCTSIZE, values + line * DCTSIZE,
                           sizeof(float[DCTSIZE]));
                else
                    memcpy(corner + line * DCTSIZE, values + line * DCTSIZE, sizeof(float[HALF]));
        }
    return lost;
}

VECTOR_PART void transform(const struct halver *halver, const float kept[DCTSIZE2], JCOEF *out)
{
    float lines[DCTSIZE][DCTSIZE];
    for (size_t line = 0; line < DCTSIZE; line++)
#pragma omp simd simdlen(8)
        for (size_t u = 0; u < DCTSIZE; u++) {
            float sum = 0;
#pragma GCC unroll 8
            for (size_t i = 0; i < DCTSIZE; i++)
                sum += kept[line * DCTSIZE + i] * halver->x.matrix[i][u];
            lines[line][u] = sum;
        }
    for (size_t v = 0; v < DCTSIZE; v++)
#pragma omp simd simdlen(8)
        for (size_t u = 0; u < DCTSIZE; u++) {
            float sum = 0;
#pragma GCC unroll 8
            for (size_t i = 0; i < DCTSIZE; i++)
                sum += lines[i][u] * halver->y.matrix[i][v];
            const float size = lesser(fabsf(sum) + 0.5F, LARGEST_COEFFICIENT);
            out[v * DCTSIZE + u] = (JCOEF)(int)copysignf(size, sum);
        }
}

VECTOR_PART void halve_row(const struct halver *halver, size_t row, size_t width, JBLOCK *blocks,
                           float *lost)
{
    for (size_t column = 0; column < width; column++) {
        float kept[DCTSIZE2] = {0};
        lost[column] = gather(halver, column, row, kept);
        transform(halver, kept, blocks[column]);
    }
}

WITH_AVX2 static void halve_row_avx2(const struct halver *halver, size_t row, size_t width,
                                     JBLOCK *blocks, float *lost)
{
    halve_row(halver, row, width, blocks, lost);
}

struct grid halving_make(const struct grid *from, struct source *source)
{
    struct halver halver = {from, make_axis(from->across), make_axis(from->down), {0}, {0}};
    UINT16 *steps = source_allocate(source, DCTSIZE2 * sizeof *steps);
    for (size_t i = 0; i < DCTSIZE2; i++) {
        steps[i] = 1;
        halver.steps[i] = from->steps[i];
        if (i % DCTSIZE >= halver.x.kept || i / DCTSIZE >= halver.y.kept)
            halver.lost_shares[i] = 1 / (float)(DCTSIZE2 * halver.x.factor * halver.y.factor);
    }
    const size_t width = (from->width + halver.x.factor - 1) / halver.x.factor;
    const size_t height = (from->height + halver.y.factor - 1) / halver.y.factor;
    const JBLOCK **rows = source_allocate(source, height * sizeof(JBLOCK *));
    JBLOCK *blocks = source_allocate(source, width * height * sizeof *blocks);
    float *lost = source_allocate(source, width * height * sizeof *lost);
    for (size_t row = 0; row < height; row++) {
        rows[row] = (const JBLOCK *)blocks + row * width;
        if (has_avx2())
            halve_row_avx2(&halver, row, width, blocks + row * width, lost + row * width);
        else
            halve_row(&halver, row, width, blocks + row * width, lost + row * width);
    }
    return (struct grid){.role = from->role,
                         .across = 2,
                         .down = 2,
                         .width = width,
                         .height = height,
                         .unit_width = 1,
                         .unit_height = 1,
                         .steps = steps,
                         .rows = rows,
                         .lost = lost};
}

static bool is_finer_than_half(const struct grid *grid)
{
    return grid->across * grid->down <= 2;
}

bool halving_is_possible(const struct grid grids[], const struct source *source)
{
    return source->facts.colours == JPEG_COLOURS_YCBCR && grids[0].across * grids[0].down == 1 &&
           is_finer_than_half(&grids[1]) && is_finer_than_half(&grids[2]);
}
