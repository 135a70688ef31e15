#include "codecs/jpeg/masking.h"

#include "codecs/jpeg/vectors.h"

#include <string.h>

enum {
    LEVELS_IN_OCTAVE = 8,
    /* A float's bits, shifted so, are its logarithm in levels, plus the level of 1. */
    LEVEL_SHIFT = 20,
    LEVEL_OF_ONE = 127 * LEVELS_IN_OCTAVE,
};

/* The variance, in grey levels, that halves what an error counts for. */
static const float HALVING_VARIANCE = 36;
/* The square of the largest coefficient that usual steps drop. */
static const float USUALLY_DROPPED = 225;
/* How much a block's own variance counts: beside its calmest neighbour's in the fine mask, and
 * beside the spread of the neighbours' means in the coarse one. */
static const float OWN_SHARE_OF_FINE = 0.2F;
static const float OWN_SHARE_OF_COARSE = 0.11F;
static const float SPREAD_SHARE_OF_COARSE = 0.065F;

/* Of each block of a row, in grey levels. The first and last entries repeat their neighbours. */
struct row_statistics {
    float *means;
    float *variances;
};

struct masker {
    size_t width; /* in blocks */
    float dc_step;
    float ac_steps[DCTSIZE2];
    const float *local_shares;
    struct row_statistics ring[3];
};

float mask_visibility(unsigned level)
{
    const uint32_t bits = (level + LEVEL_OF_ONE) << LEVEL_SHIFT;
    float ratio;
    memcpy(&ratio, &bits, sizeof ratio);
    return 1 / ratio;
}

static uint8_t level_of(float variance)
{
    const float ratio = 1 + variance * (1 / HALVING_VARIANCE);
    uint32_t bits;
    memcpy(&bits, &ratio, sizeof bits);
    const uint32_t level = ((bits + (1 << (LEVEL_SHIFT - 1))) >> LEVEL_SHIFT) - LEVEL_OF_ONE;
    return (uint8_t)(level < MASK_LEVELS ? level : MASK_LEVELS - 1);
}

VECTOR_PART float lesser(float a, float b)
{
    return a < b ? a : b;
}

VECTOR_PART float sum_of_row(const float row[DCTSIZE])
{
    return ((row[0] + row[4]) + (row[2] + row[6])) + ((row[1] + row[5]) + (row[3] + row[7]));
}

VECTOR_PART void measure_row(const struct masker *masker, const JBLOCK *blocks,
                             struct row_statistics row, float *risks)
{
    const size_t width = masker->width;
    for (size_t x = 0; x < width; x++) {
        float energies[DCTSIZE];
        float losses[DCTSIZE];
#pragma omp simd simdlen(8)
        for (size_t column = 0; column < DCTSIZE; column++) {
            float energy = 0;
            float loss = 0;
#pragma GCC unroll 8
            for (size_t line = 0; line < DCTSIZE; line++) {
                const size_t i = line * DCTSIZE + column;
                const float value = (float)blocks[x][i] * masker->ac_steps[i];
                energy += value * value;
                loss += lesser(value * value, USUALLY_DROPPED) * masker->local_shares[i];
            }
            energies[column] = energy;
            losses[column] = loss;
        }
        const float variance = sum_of_row(energies) / DCTSIZE2;
        const float loss = sum_of_row(losses);
        row.means[x + 1] = (float)blocks[x][0] * masker->dc_step / DCTSIZE;
        row.variances[x + 1] = variance;
        risks[x] = loss / (2 * variance - loss + SSIM_CONTRAST_CONSTANT);
    }
    row.means[0] = row.means[1];
    row.means[width + 1] = row.means[width];
    row.variances[0] = row.variances[1];
    row.variances[width + 1] = row.variances[width];
}

WITH_AVX2 static void measure_row_avx2(const struct masker *masker, const JBLOCK *blocks,
                                       struct row_statistics row, float *risks)
{
    measure_row(masker, blocks, row, risks);
}

static void mask_row(const struct row_statistics rows[3], size_t width, struct mask *out)
{
    const float *means[] = {rows[0].means, rows[1].means, rows[2].means};
    const float *above = rows[0].variances, *own = rows[1].variances, *below = rows[2].variances;
#pragma omp simd
    for (size_t x = 1; x <= width; x++) {
        float spread = 0;
#pragma GCC unroll 9
        for (size_t i = 0; i < 9; i++) {
            const float difference = means[i / 3][x + i % 3 - 1] - means[1][x];
            spread += difference * difference;
        }
        /* An edge beside a calm block hides little: its ringing shows on the calm side. */
        const float calmest =
            lesser(lesser(lesser(above[x], below[x]), own[x]), lesser(own[x - 1], own[x + 1]));
        out[x - 1].fine = level_of(calmest + OWN_SHARE_OF_FINE * (own[x] - calmest));
        out[x - 1].coarse =
            level_of(SPREAD_SHARE_OF_COARSE * spread + OWN_SHARE_OF_COARSE * own[x]);
    }
}

struct masking masking_make(struct source *source, unsigned component,
                            const float local_shares[DCTSIZE2])
{
    const jpeg_component_info *shape = &source->reader.comp_info[component];
    const size_t width = shape->width_in_blocks;
    const size_t height = shape->height_in_blocks;
    struct masker masker = {
        .width = width, .dc_step = shape->quant_table->quantval[0], .local_shares = local_shares};
    for (size_t i = 1; i < DCTSIZE2; i++)
        masker.ac_steps[i] = shape->quant_table->quantval[i];
    for (size_t i = 0; i < 3; i++) {
        float *memory = source_allocate(source, 2 * (width + 2) * sizeof *memory);
        masker.ring[i] = (struct row_statistics){memory, memory + width + 2};
    }
    const struct masking masking = {source_allocate(source, width * height * sizeof(struct mask)),
                                    source_allocate(source, width * height * sizeof(float))};
    for (size_t next = 0; next <= height; next++) {
        if (next < height) {
            const JBLOCK *blocks = source_block_row(source, component, next);
            if (has_avx2())
                measure_row_avx2(&masker, blocks, masker.ring[next % 3],
                                 masking.risks + next * width);
            else
                measure_row(&masker, blocks, masker.ring[next % 3], masking.risks + next * width);
        }
        if (next == 0)
            continue;
        const size_t y = next - 1;
        const struct row_statistics rows[] = {masker.ring[(y > 0 ? y - 1 : y) % 3],
                                              masker.ring[y % 3],
                                              masker.ring[(next < height ? next : y) % 3]};
        mask_row(rows, width, masking.masks + y * width);
    }
    return masking;
}
