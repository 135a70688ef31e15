#include "codecs/jpeg/forecast.h"

#include "codecs/jpeg/trellis.h"

#include <math.h>

/* Factors fitted by least squares to measurements of photos. The first two turn the blocks' loss
 * into the measured one. The others weigh each figure's part in the error of SSIMULACRA 2. */
struct fit {
    float mean_loss;
    float tile_loss;
    float plain;        /* the size of errors, large ones counting more */
    float coarse;       /* masked errors at a quarter of the size: their mean, */
    float coarse_peaks; /* and their root mean square */
    float loss_peaks;   /* the 4-norm of the loss in SSIM */
    float dc;           /* as `plain`, for the blocks' means */
};

static const struct fit LUMA = {1.07F, 0.97F, 0.1F, 2.93F, 0.31F, 7.49F, 0.079F};
static const struct fit CHROMA = {1.21F, 0.98F, 0.021F, 0, 0, 0.76F, 0.196F};

/* The factors were fitted on every block of small photos. A larger one has more peaks that the
 * sample misses, so its error is multiplied by this power of the ratio of their sizes. */
static const float FITTED_BLOCKS = 4000;
static const float SIZE_POWER = 0.025F;

struct outcome {
    float bits;
    float errors[VARIANCE_KINDS];
    float dc_error; /* squared, in grey levels */
    float loss;
};

/* Starts from the block with its AC dropped, so that only the few kept values take any work. */
static struct outcome try_block(const struct survey *survey, const struct trellis *trellis,
                                const struct sampled_block *block)
{
    struct kept_value kept[DCTSIZE2];
    struct outcome outcome = {0};
    const size_t count = trellis_choose(trellis, block->values, block->mask, kept, &outcome.bits);
    const float dc_error = (float)block->values[0] * (float)survey->old_steps[0] -
                           (float)kept[count - 1].value * (float)trellis->steps.steps[0];
    outcome.dc_error = dc_error * dc_error / DCTSIZE2;
    float gains[VARIANCE_KINDS] = {0};
    float variance_after = 0;
    for (const struct kept_value *value = kept; value->index != 0; value++) {
        const float before =
            (float)block->values[value->index] * (float)survey->old_steps[value->index];
        const float after = (float)value->value * (float)trellis->steps.steps[value->index];
        for (size_t kind = 0; kind < VARIANCE_KINDS; kind++)
            gains[kind] += after * (2 * before - after) * survey->shares[kind][value->index];
        variance_after += after * after * survey->shares[VARIANCE_LOCAL][value->index];
    }
    for (size_t kind = 0; kind < VARIANCE_KINDS; kind++) {
        const float left = block->variances[kind] - gains[kind];
        outcome.errors[kind] =
            (left > 0 ? left : 0) + dc_error * dc_error * survey->shares[kind][0];
    }
    outcome.loss = outcome.errors[VARIANCE_LOCAL] /
                   (block->variances[VARIANCE_LOCAL] + variance_after + SSIM_CONTRAST_CONSTANT);
    return outcome;
}

static float worst_tile_loss(const struct survey *survey, const struct trellis *trellis)
{
    const struct sampled_block *block = survey->tiles;
    float worst = 0;
    for (size_t tile = 0; tile < survey->tile_count; tile++) {
        float sum = 0;
        for (size_t i = 0; i < survey->blocks_in_tile; i++)
            sum += try_block(survey, trellis, block++).loss;
        worst = fmaxf(worst, sum / (float)survey->blocks_in_tile);
    }
    return worst;
}

static float fourth_root(float value)
{
    return sqrtf(sqrtf(value));
}

struct forecast forecast_make(const struct survey *survey, struct setting setting)
{
    struct trellis trellis;
    trellis_prepare(&trellis, survey, setting);
    float bits = 0, loss = 0, plain = 0, coarse = 0, coarse_peaks = 0, loss_peaks = 0, dc = 0;
    for (size_t i = 0; i < survey->sample_size; i++) {
        const struct sampled_block *block = &survey->sample[i];
        const struct outcome outcome = try_block(survey, &trellis, block);
        const float masked = outcome.errors[VARIANCE_COARSE] * mask_visibility(block->mask.coarse);
        bits += outcome.bits;
        loss += outcome.loss;
        plain += outcome.errors[VARIANCE_PLAIN] * outcome.errors[VARIANCE_PLAIN];
        coarse += masked;
        coarse_peaks += masked * masked;
        loss_peaks += (outcome.loss * outcome.loss) * (outcome.loss * outcome.loss);
        dc += outcome.dc_error * outcome.dc_error;
    }
    const struct fit *fit = survey->chroma ? &CHROMA : &LUMA;
    const float count = (float)survey->sample_size;
    const float picture_blocks = (float)(survey->block_count * survey->across * survey->down);
    const float error = fit->plain * fourth_root(plain / count) + fit->coarse * coarse / count +
                        fit->coarse_peaks * sqrtf(coarse_peaks / count) +
                        fit->loss_peaks * fourth_root(loss_peaks / count) +
                        fit->dc * fourth_root(dc / count);
    return (struct forecast){
        .setting = setting,
        .bits = (bits / count - log2f(trellis.steps.steps[0])) * (float)survey->block_count,
        .mean_loss = fit->mean_loss * loss / count,
        .tile_loss = fit->tile_loss * worst_tile_loss(survey, &trellis),
        .error = error * powf(fmaxf(picture_blocks / FITTED_BLOCKS, 1), SIZE_POWER),
    };
}
