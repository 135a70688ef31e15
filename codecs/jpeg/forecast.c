#include "codecs/jpeg/forecast.h"

#include "codecs/jpeg/trellis.h"
#include "codecs/jpeg/vectors.h"

#include <math.h>

/* What is taken of the sample's errors, to stand for the terms of SSIMULACRA 2. */
enum figure {
    FIGURE_LOSS_PEAKS,   /* the 4-norm of the loss in SSIM */
    FIGURE_HALVED_PEAKS, /* the same at half the size */
    FIGURE_PLAIN,        /* the 4-norm of the errors themselves */
    FIGURE_COARSE,       /* the mean of the masked AC errors at a quarter of the size */
    FIGURE_STEPS,        /* the same of the DC's, as steps between blocks */
    FIGURE_COARSE_PEAKS, /* the root mean square of both together */
    FIGURE_STEP_PEAKS,   /* the 4-norm of the steps, unmasked */
    FIGURE_LOW_PEAKS,    /* the 4-norm of the errors at a quarter of the size, unmasked */
    FIGURES,
};

/* Factors fitted by least squares to measurements of photos. The first two turn the blocks' loss
 * into the measured one. The others weigh each figure's part in the error of SSIMULACRA 2. */
struct fit {
    float mean_loss;
    float tile_loss;
    float error[FIGURES];
};

static const struct fit FITS[] = {
    [GRID_LUMA] = {1.03F, 0.986F, {7.12F, 0, 0.112F, 1.69F, 2.12F, 1.62F, 0.0658F, 0}},
    [GRID_BLUE_CHROMA] = {1.12F, 1.09F, {0, 0, 0, 0, 0.723F, 0.0242F, 0, 0.0303F}},
    [GRID_RED_CHROMA] = {1.11F, 1.09F, {0, 0, 0.113F, 0, 0, 0, 0.279F, 0.00408F}},
};

/* Between neighbours. A DC takes a bit for each halving of its step under this. */
static const float USUAL_DC_SPREAD = 128;
/* A larger picture has more of the peaks that the blocks do not tell of. Its error goes as this
 * power of its size, against that of the usual one in the fit. */
static const float FITTED_BLOCKS = 8000;
static const float SIZE_POWER = 0.025F;
/* Both pictures are rounded to whole levels, and differently once they differ. */
static const float ROUNDING_VARIANCE = 0.15F;
/* Twice the variance that halves an error's weight at half the size. */
static const float HALVED_CONSTANT = 78;

struct outcome {
    float bits;
    float errors[VARIANCE_KINDS]; /* of the AC; squared, in grey levels, like the next */
    float dc_error;               /* against the neighbours' */
    float loss;
};

/* With plain rounding: what the DC's trellis adds is left to the fit. */
static float dc_error_of(const struct survey *survey, const struct trellis *trellis, JCOEF old)
{
    const float step = trellis->steps.steps[0];
    const float exact = (float)old * (float)survey->grid.steps[0] / step;
    return (exact - (float)(int)(exact + copysignf(0.499F, exact))) * step / DCTSIZE;
}

/* Starts from the block with its AC dropped, so that only the few kept values take any work. */
static struct outcome try_block(const struct survey *survey, const struct trellis *trellis,
                                const struct sampled_block *block)
{
    struct kept_value kept[DCTSIZE2];
    struct outcome outcome = {0};
    const size_t count = trellis_choose(trellis, block->values, &block->mask, kept, &outcome.bits);
    const float dc_error = dc_error_of(survey, trellis, block->values[0]);
    for (size_t i = 0; i < 2; i++) {
        const float step = dc_error - dc_error_of(survey, trellis, block->neighbouring_dcs[i]);
        outcome.dc_error += step * step / 4;
    }
    float gains[VARIANCE_KINDS] = {0};
    float variance_after = 0;
    for (const struct kept_value *value = kept; value < kept + count; value++) {
        const float before =
            (float)block->values[value->index] * (float)survey->grid.steps[value->index];
        const float after = (float)value->value * (float)trellis->steps.steps[value->index];
        for (size_t kind = 0; kind < VARIANCE_KINDS; kind++)
            gains[kind] += after * (2 * before - after) * survey->shares.of[kind][value->index];
        variance_after += after * after * survey->shares.of[VARIANCE_LOCAL][value->index];
    }
    for (size_t kind = 0; kind < VARIANCE_KINDS; kind++)
        outcome.errors[kind] = fabsf(block->variances[kind] - gains[kind]);
    const float steps = outcome.dc_error / (float)survey->grid.across;
    const float error = outcome.errors[VARIANCE_LOCAL] + steps;
    outcome.loss = (error + lesser(error, ROUNDING_VARIANCE)) /
                   (block->variances[VARIANCE_LOCAL] + variance_after + SSIM_CONTRAST_CONSTANT);
    return outcome;
}

static float loss_by_halving(const struct sampled_block *block)
{
    return block->lost /
           (2 * block->variances[VARIANCE_LOCAL] - block->lost + SSIM_CONTRAST_CONSTANT);
}

/* Under the trellis, or with none under the finest steps. */
static float worst_tile_loss(const struct survey *survey, const struct trellis *trellis)
{
    const struct sampled_block *block = survey->tiles;
    float worst = 0;
    for (size_t tile = 0; tile < survey->tile_count; tile++) {
        float sum = 0;
        for (size_t i = 0; i < survey->blocks_in_tile; i++, block++)
            sum += block->share_of_tile *
                   (trellis ? try_block(survey, trellis, block).loss : loss_by_halving(block));
        worst = fmaxf(worst, sum);
    }
    return worst;
}

static float square(float value)
{
    return value * value;
}

static void add_figures(float sums[FIGURES], const struct sampled_block *block,
                        const struct outcome *outcome)
{
    const float coarse = outcome->errors[VARIANCE_COARSE];
    const float halved =
        (outcome->errors[VARIANCE_HALVED] + outcome->dc_error) /
        (block->variances[VARIANCE_HALVED] + HALVED_CONSTANT / 2 / block->visibility);
    sums[FIGURE_LOSS_PEAKS] += square(square(outcome->loss));
    sums[FIGURE_HALVED_PEAKS] += square(square(halved));
    sums[FIGURE_PLAIN] += square(outcome->errors[VARIANCE_PLAIN]);
    sums[FIGURE_COARSE] += coarse * block->visibility;
    sums[FIGURE_STEPS] += outcome->dc_error * block->visibility;
    sums[FIGURE_COARSE_PEAKS] += square((coarse + outcome->dc_error) * block->visibility);
    sums[FIGURE_STEP_PEAKS] += square(outcome->dc_error);
    sums[FIGURE_LOW_PEAKS] += square(coarse);
}

static float error_of(const struct fit *fit, const float sums[FIGURES], float count)
{
    static const float ROOTS[FIGURES] = {0.25F, 0.25F, 0.25F, 1, 1, 0.5F, 0.25F, 0.25F};
    float error = 0;
    for (size_t i = 0; i < FIGURES; i++)
        error += fit->error[i] * powf(sums[i] / count, ROOTS[i]);
    return error;
}

struct forecast forecast_make(const struct survey *survey, struct setting setting)
{
    struct trellis trellis;
    trellis_prepare(&trellis, survey, setting);
    float bits = 0, loss = 0, sums[FIGURES] = {0};
    for (size_t i = 0; i < survey->sample_size; i++) {
        const struct outcome outcome = try_block(survey, &trellis, &survey->sample[i]);
        bits += outcome.bits;
        loss += outcome.loss;
        add_figures(sums, &survey->sample[i], &outcome);
    }
    const struct fit *fit = &FITS[survey->grid.role];
    const float count = (float)survey->sample_size;
    const float blocks = (float)(survey->grid.width * survey->grid.height);
    const float size = blocks * (float)(survey->grid.across * survey->grid.down) / FITTED_BLOCKS;
    return (struct forecast){
        .setting = setting,
        .bits = (bits / count + fmaxf(log2f(USUAL_DC_SPREAD / (float)trellis.steps.steps[0]), 1)) *
                blocks,
        .mean_loss = fit->mean_loss * loss / count,
        .tile_loss = fit->tile_loss * worst_tile_loss(survey, &trellis),
        .error = error_of(fit, sums, count) * powf(size, SIZE_POWER),
    };
}

float forecast_loss_by_halving(const struct survey *survey)
{
    float loss = 0;
    for (size_t i = 0; i < survey->sample_size; i++)
        loss += loss_by_halving(&survey->sample[i]);
    return fmaxf(loss / (float)survey->sample_size,
                 worst_tile_loss(survey, NULL) / SSIM_TILE_SLACK);
}
