/* Both measures divide a squared error by the local variance plus a constant, so contrast hides
 * errors. But SSIMULACRA 2 takes 4-norms at its fine scales, and the SSIM floor has its tile rule,
 * so blocks that stand to lose the most are worth more bits. Figures are fitted as in steps.c. */
#include "codecs/jpeg/masking.h"

#include "base/alloc.h"
#include "codecs/jpeg/vectors.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct profile {
    float dropped;        /* the largest low frequency that is dropped, over the coarseness */
    float dropped_growth; /* for each unit of distance from the DC */
    float kept_error;     /* the squared error of a larger one, over that one's square */
    float own_share;    /* of a block's variance in its fine mask, beside its calmest neighbour's */
    float fine_masking; /* the powers of visibility by which weights go */
    float coarse_masking;
    float ssim_masking;
    float risk_gain; /* the extra weight of a block whose risk is the picture's 4-norm, */
    float risk_power;
    float blur_gain; /* and of one whose squared error is the picture's root mean square */
    float blur_power;
    float tile_gain; /* the extra weight for SSIM in the riskiest tile */
    float tile_power;
};

static const struct profile LUMA = {.dropped = 0.921F,
                                    .dropped_growth = 0.482F,
                                    .kept_error = 0.253F,
                                    .own_share = 0.441F,
                                    .fine_masking = 0.959F,
                                    .coarse_masking = 0.813F,
                                    .ssim_masking = 0.801F,
                                    .risk_gain = 0.684F,
                                    .risk_power = 1.73F,
                                    .blur_gain = 0.175F,
                                    .blur_power = 0.579F,
                                    .tile_gain = 1.56F,
                                    .tile_power = 2.83F};
static const struct profile CHROMA = {.dropped = 1.51F,
                                      .dropped_growth = 0.888F,
                                      .kept_error = 0.281F,
                                      .own_share = 0.267F,
                                      .fine_masking = 0.501F,
                                      .coarse_masking = 0.456F,
                                      .ssim_masking = 0.905F,
                                      .risk_gain = 0.263F,
                                      .risk_power = 1.26F,
                                      .blur_gain = 0.0969F,
                                      .blur_power = 0.68F,
                                      .tile_gain = 1.01F,
                                      .tile_power = 4.62F};
/* The variance, in grey levels, that halves what an error counts for in SSIMULACRA 2. */
static const float HALVING_VARIANCE = 39;
/* The part of each neighbour in a blur. Across blocks, it is like that measure's window at a
 * quarter of the size. */
static const float NEIGHBOUR_SHARE = 0.25F;
/* Keeps quotients finite in a blank picture. */
static const float TINY = 1e-6F;

/* A figure for each block, with a border of one block for blurs to read. */
enum field {
    FIELD_MEAN,
    FIELD_LOCAL,  /* variance, of that kind */
    FIELD_COARSE, /* likewise, and later with the neighbours' */
    FIELD_ERROR,  /* the squared error under usual steps */
    FIELD_RISK,
    FIELD_SPARE,
    FIELDS,
};

struct masker {
    const struct grid *grid;
    const struct shares *shares;
    const struct profile *profile;
    size_t stride;
    float *memory;
    float *fields[FIELDS]; /* at the first block */
    float ac_steps[DCTSIZE2];
    float largest_dropped[DCTSIZE2]; /* squared, like the next */
    float kept_errors[DCTSIZE2];
};

/* Within a tenth or so, from the bits of a positive number, which are nearly its logarithm. */
VECTOR_PART float rough_power(float value, float power)
{
    const float one = 127 << 23;
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    const float scaled = ((float)bits - one) * power + one;
    bits = (int32_t)(scaled < one / 2 ? one / 2 : lesser(scaled, 1.5F * one));
    memcpy(&value, &bits, sizeof value);
    return value;
}

VECTOR_PART float sum_of_row(const float row[DCTSIZE])
{
    return ((row[0] + row[4]) + (row[2] + row[6])) + ((row[1] + row[5]) + (row[3] + row[7]));
}

VECTOR_PART void measure_row(const struct masker *masker, size_t y)
{
    const struct grid *grid = masker->grid;
    const float *local_shares = masker->shares->of[VARIANCE_LOCAL];
    const float *coarse_shares = masker->shares->of[VARIANCE_COARSE];
    for (size_t x = 0; x < grid->width; x++) {
        const JCOEF *block = grid->rows[y][x];
        float locals[DCTSIZE], coarses[DCTSIZE], errors[DCTSIZE];
#pragma omp simd simdlen(8)
        for (size_t column = 0; column < DCTSIZE; column++) {
            float local = 0, coarse = 0, error = 0;
#pragma GCC unroll 8
            for (size_t line = 0; line < DCTSIZE; line++) {
                const size_t i = line * DCTSIZE + column;
                const float value = (float)block[i] * masker->ac_steps[i];
                const float square = value * value;
                const float kept_error = masker->kept_errors[i];
                local += square * local_shares[i];
                coarse += square * coarse_shares[i];
                error +=
                    (square < masker->largest_dropped[i] ? square : kept_error) * local_shares[i];
            }
            locals[column] = local;
            coarses[column] = coarse;
            errors[column] = error;
        }
        const size_t at = y * masker->stride + x;
        const float lost = grid->lost ? grid->lost[y * grid->width + x] : 0;
        masker->fields[FIELD_MEAN][at] = (float)block[0] * (float)grid->steps[0] / DCTSIZE;
        masker->fields[FIELD_LOCAL][at] = sum_of_row(locals) + lost;
        masker->fields[FIELD_COARSE][at] = sum_of_row(coarses);
        masker->fields[FIELD_ERROR][at] = sum_of_row(errors) + lost;
    }
}

WITH_AVX2 static void measure_row_avx2(const struct masker *masker, size_t y)
{
    measure_row(masker, y);
}

static void open_masker(struct masker *masker, float coarseness)
{
    const struct grid *grid = masker->grid;
    masker->profile = grid->role == GRID_LUMA ? &LUMA : &CHROMA;
    masker->stride = grid->width + 2;
    const size_t field_size = masker->stride * (grid->height + 2);
    masker->memory = xmalloc(FIELDS * field_size * sizeof *masker->memory);
    for (size_t i = 0; i < FIELDS; i++)
        masker->fields[i] = masker->memory + i * field_size + masker->stride + 1;
    for (size_t i = 1; i < DCTSIZE2; i++) {
        const float dropped = coarseness * masker->profile->dropped *
                              (1 + masker->profile->dropped_growth * grid_frequency(grid, i));
        masker->ac_steps[i] = grid->steps[i];
        masker->largest_dropped[i] = dropped * dropped;
        /* A value is exact where the old step is about as large as the new. */
        masker->kept_errors[i] =
            dropped > (float)grid->steps[i] ? masker->profile->kept_error * dropped * dropped : 0;
    }
}

static void fill_border(const struct masker *masker, enum field field)
{
    const size_t width = masker->grid->width;
    const size_t stride = masker->stride;
    float *row = masker->fields[field];
    for (size_t y = 0; y < masker->grid->height; y++, row += stride) {
        row[-1] = row[0];
        row[width] = row[width - 1];
    }
    memcpy(masker->fields[field] - 1 - stride, masker->fields[field] - 1, stride * sizeof *row);
    memcpy(row - 1, row - 1 - stride, stride * sizeof *row);
}

VECTOR_PART float blurred_across(const float *centre)
{
    return centre[0] + NEIGHBOUR_SHARE * (centre[-1] + centre[1] - 2 * centre[0]);
}

VECTOR_PART float blurred(const float *centre, size_t stride)
{
    return (1 - 2 * NEIGHBOUR_SHARE) * blurred_across(centre) +
           NEIGHBOUR_SHARE * (blurred_across(centre - stride) + blurred_across(centre + stride));
}

static void blur(const struct masker *masker, enum field from, enum field to)
{
    const size_t stride = masker->stride;
    fill_border(masker, from);
    for (size_t y = 0; y < masker->grid->height; y++) {
        const float *in = masker->fields[from] + y * stride;
        float *out = masker->fields[to] + y * stride;
#pragma omp simd
        for (size_t x = 0; x < masker->grid->width; x++)
            out[x] = blurred(in + x, stride);
    }
}

/* An error shows in each window that covers it, so the windows' visibilities are blurred again. */
static void find_visibilities(const struct masker *masker, float *visibilities)
{
    const size_t width = masker->grid->width;
    const size_t stride = masker->stride;
    for (size_t y = 0; y < masker->grid->height; y++) {
        const float *means = masker->fields[FIELD_MEAN] + y * stride;
        float *squares = masker->fields[FIELD_COARSE] + y * stride;
#pragma omp simd
        for (size_t x = 0; x < width; x++)
            squares[x] += means[x] * means[x];
    }
    fill_border(masker, FIELD_MEAN);
    fill_border(masker, FIELD_COARSE);
    for (size_t y = 0; y < masker->grid->height; y++) {
        const float *means = masker->fields[FIELD_MEAN] + y * stride;
        const float *squares = masker->fields[FIELD_COARSE] + y * stride;
        float *out = masker->fields[FIELD_SPARE] + y * stride;
#pragma omp simd
        for (size_t x = 0; x < width; x++) {
            const float mean = blurred(means + x, stride);
            const float variance = fabsf(blurred(squares + x, stride) - mean * mean);
            out[x] = HALVING_VARIANCE / (HALVING_VARIANCE + variance);
        }
    }
    blur(masker, FIELD_SPARE, FIELD_COARSE);
    for (size_t y = 0; y < masker->grid->height; y++)
        memcpy(visibilities + y * width, masker->fields[FIELD_COARSE] + y * stride,
               width * sizeof *visibilities);
}

/* Of the whole picture. */
struct norms {
    float risk;  /* the 4-norm */
    float error; /* the root mean square */
    float mean_risk;
    float worst_tile_risk;
};

/* Leaves the tiles' risks in FIELD_RISK. */
static struct norms find_risks(const struct masker *masker, float *risks)
{
    const size_t width = masker->grid->width;
    float sum = 0, fourth_powers = 0, squared_errors = 0, worst = 0;
    for (size_t y = 0; y < masker->grid->height; y++) {
        const float *locals = masker->fields[FIELD_LOCAL] + y * masker->stride;
        const float *errors = masker->fields[FIELD_ERROR] + y * masker->stride;
        float *out = masker->fields[FIELD_RISK] + y * masker->stride;
#pragma omp simd reduction(+ : sum, fourth_powers, squared_errors)
        for (size_t x = 0; x < width; x++) {
            const float risk =
                errors[x] / (fabsf(2 * locals[x] - errors[x]) + SSIM_CONTRAST_CONSTANT);
            out[x] = risks[y * width + x] = risk;
            sum += risk;
            fourth_powers += (risk * risk) * (risk * risk);
            squared_errors += errors[x] * errors[x];
        }
    }
    for (size_t pass = 0; pass < (masker->grid->across > 1 ? 1 : 2); pass++) {
        blur(masker, FIELD_RISK, FIELD_SPARE);
        blur(masker, FIELD_SPARE, FIELD_RISK);
    }
    for (size_t y = 0; y < masker->grid->height; y++) {
        const float *tiles = masker->fields[FIELD_RISK] + y * masker->stride;
#pragma omp simd reduction(max : worst)
        for (size_t x = 0; x < width; x++)
            worst = tiles[x] > worst ? tiles[x] : worst;
    }
    const float count = (float)(width * masker->grid->height);
    return (struct norms){sqrtf(sqrtf(fourth_powers / count)) + TINY,
                          sqrtf(squared_errors / count) + TINY, sum / count + TINY, worst + TINY};
}

static void weigh_row(const struct masker *masker, struct norms norms, size_t y,
                      const struct masking *masking)
{
    const struct profile profile = *masker->profile;
    const size_t width = masker->grid->width;
    const float *own = masker->fields[FIELD_LOCAL] + y * masker->stride;
    const float *above = own - masker->stride, *below = own + masker->stride;
    const float *left = own - 1, *right = own + 1;
    const float *errors = masker->fields[FIELD_ERROR] + y * masker->stride;
    const float *tiles = masker->fields[FIELD_RISK] + y * masker->stride;
    const float *risks = masking->risks + y * width;
    const float *visibilities = masking->visibilities + y * width;
    struct mask *masks = masking->masks + y * width;
    /* Where the tile rule is what binds, only the risky tiles need to gain. */
    const float tile_limit = fmaxf(norms.worst_tile_risk, SSIM_TILE_SLACK * norms.mean_risk);
    const float everywhere = powf(SSIM_TILE_SLACK * norms.mean_risk / tile_limit, 3);
#pragma omp simd
    for (size_t x = 0; x < width; x++) {
        /* An edge beside a calm block hides little: its ringing shows on the calm side. */
        const float calmest =
            lesser(lesser(lesser(above[x], below[x]), own[x]), lesser(left[x], right[x]));
        const float hiding =
            1 + (calmest + profile.own_share * (own[x] - calmest)) / HALVING_VARIANCE;
        const float risk = rough_power(risks[x] / norms.risk, profile.risk_power);
        const float blur = rough_power(errors[x] / norms.error, profile.blur_power);
        const float tile = rough_power(tiles[x] / tile_limit, profile.tile_power);
        masks[x].weights[CONCERN_FINE] =
            rough_power(hiding, -profile.fine_masking) * (1 + profile.risk_gain * lesser(risk, 9)) +
            profile.blur_gain * blur;
        masks[x].weights[CONCERN_COARSE] = rough_power(visibilities[x], profile.coarse_masking);
        masks[x].weights[CONCERN_SSIM] =
            rough_power(1 + own[x] * (2 / SSIM_CONTRAST_CONSTANT), -profile.ssim_masking) *
            (everywhere + profile.tile_gain * tile);
    }
}

struct masking masking_make(struct source *source, const struct grid *grid,
                            const struct shares *shares, float coarseness)
{
    const size_t count = grid->width * grid->height;
    const struct masking masking = {source_allocate(source, count * sizeof(struct mask)),
                                    source_allocate(source, count * sizeof(float)),
                                    source_allocate(source, count * sizeof(float))};
    /* Nothing from here on can jump to the guard, past free(). */
    struct masker masker = {.grid = grid, .shares = shares};
    open_masker(&masker, coarseness);
    for (size_t y = 0; y < grid->height; y++)
        if (has_avx2())
            measure_row_avx2(&masker, y);
        else
            measure_row(&masker, y);
    find_visibilities(&masker, masking.visibilities);
    const struct norms norms = find_risks(&masker, masking.risks);
    fill_border(&masker, FIELD_LOCAL);
    for (size_t y = 0; y < grid->height; y++)
        weigh_row(&masker, norms, y, &masking);
    free(masker.memory);
    return masking;
}
