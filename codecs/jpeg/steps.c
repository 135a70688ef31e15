/* The figures here were fitted by a search for the fewest bytes at equal SSIMULACRA 2, with squared
 * error counting too, so that what the score overlooks is not thrown away. */
#include "codecs/jpeg/steps.h"

#include "codecs/jpeg/vectors.h"

#include <math.h>
#include <string.h>

enum {
    /* A larger step needs a 16-bit table, which some decoders refuse. */
    LARGEST_STEP = 255,
    /* Candidates for a large step lie this share of it apart. */
    STEP_SPACING = 20,
};

/* Prices are in bits, for an error as large as the coarseness. */
struct profile {
    float fine_price;
    float fine_reach; /* the frequency at which that price has halved, */
    float fine_fall;  /* and the power by which it falls from there */
    float coarse_price;
    float coarse_reach;
    float coarse_fall;
    float dc_price; /* over that of the lowest frequencies */
    float ssim_price;
    /* The model by which steps are compared: bits for a value of 1, at the DC and more for each
     * unit of frequency, and bits for each doubling of the value. */
    float bits_of_one;
    float bits_of_frequency;
    float bits_of_doubling;
    float dc_bits; /* for halving the DC's step */
};

static const struct profile LUMA = {.fine_price = 1.59F,
                                    .fine_reach = 7.92F,
                                    .fine_fall = 1.49F,
                                    .coarse_price = 24.4F,
                                    .coarse_reach = 1.17F,
                                    .coarse_fall = 4.42F,
                                    .dc_price = 1.31F,
                                    .ssim_price = 2.45F,
                                    .bits_of_one = 3.88F,
                                    .bits_of_frequency = 0.179F,
                                    .bits_of_doubling = 1.7F,
                                    .dc_bits = 0.984F};
static const struct profile CHROMA = {.fine_price = 0.12F,
                                      .fine_reach = 1.5F,
                                      .fine_fall = 2.09F,
                                      .coarse_price = 1.32F,
                                      .coarse_reach = 0.8F,
                                      .coarse_fall = 2.46F,
                                      .dc_price = 3.34F,
                                      .ssim_price = 0.5F,
                                      .bits_of_one = 5.37F,
                                      .bits_of_frequency = 0.16F,
                                      .bits_of_doubling = 1.52F,
                                      .dc_bits = 0.9F};
/* What the fine and the coarse prices of Cr are multiplied by, against those of Cb. */
static const float RED_FINE_GAIN = 2.83F;
static const float RED_COARSE_GAIN = 0.35F;
/* A sample that covers more pixels has higher prices, by this power of its area. */
static const float AREA_POWER = 1.47F;
/* SSIM sees even an error in the DC, as a step between blocks. */
static const float SSIM_AT_BORDERS = 0.461F;
/* The steps that are tried, as multiples of the one that suits the mean mask. */
static const float LEAST_TRIED = 0.4F;
static const float MOST_TRIED = 1.7F;

/* What is known of one place in a block when its step is chosen. */
struct place {
    const struct histogram *histogram;
    float prices[SURVEY_MAGNITUDES]; /* of a squared error, summed over each magnitude's blocks */
    float old_step;
    float bits_of_one;
    float bits_of_doubling;
};

VECTOR_PART float cost_of_ac_step(const struct place *place, float step)
{
    const float inverse = 1 / step;
    const float *counts = place->histogram->counts;
    const int end = place->histogram->end;
    float total = 0;
#pragma omp simd simdlen(8) reduction(+ : total)
    for (int magnitude = 0; magnitude < end; magnitude++) {
        const float value = (float)magnitude * place->old_step;
        const float level = (float)(int)(value * inverse + 0.45F);
        const float error = value - level * step;
        int32_t bits;
        memcpy(&bits, &level, sizeof bits);
        const float doublings = (float)bits / (1 << 23) - 127;
        const float kept =
            place->prices[magnitude] * error * error +
            counts[magnitude] * (place->bits_of_one + place->bits_of_doubling * doublings);
        const float dropped = place->prices[magnitude] * value * value;
        total += level > 0 && kept < dropped ? kept : dropped;
    }
    return total;
}

WITH_AVX2 static float cost_of_ac_step_avx2(const struct place *place, float step)
{
    return cost_of_ac_step(place, step);
}

/* DC values are spread evenly over a step, and halving the step costs one bit. */
static float cost_of_dc_step(unsigned old_step, unsigned step, float price)
{
    float squares = 0;
    for (unsigned i = 0, rest = 0; i < step; i++, rest = (rest + old_step) % step) {
        const unsigned error = rest < step - rest ? rest : step - rest;
        squares += (float)(error * error);
    }
    return price * squares / (float)step - log2f((float)step);
}

/* The old values lie on a grid, so steps near the ideal one differ a great deal in their error.
 * `prices` are of a squared error of 1. */
static UINT16 choose_step(const struct survey *survey, const struct profile *profile, size_t i,
                          const float prices[CONCERNS])
{
    const unsigned old_step = survey->grid.steps[i];
    const float frequency = grid_frequency(&survey->grid, i);
    struct place place;
    place.histogram = &survey->histograms[i];
    place.old_step = (float)old_step;
    place.bits_of_one = profile->bits_of_one + profile->bits_of_frequency * frequency;
    place.bits_of_doubling = profile->bits_of_doubling;
    memset(place.prices, 0, (size_t)place.histogram->end * sizeof *place.prices);
    float mean_price = 0;
    for (size_t concern = 0; concern < CONCERNS; concern++) {
        mean_price += prices[concern] * survey->mean_mask.weights[concern];
        for (int magnitude = 0; magnitude < place.histogram->end; magnitude++)
            place.prices[magnitude] +=
                prices[concern] * place.histogram->weights[concern][magnitude];
    }
    /* The best step for a smooth distribution. */
    const float ideal = sqrtf(6 / (float)M_LN2 / mean_price);
    const unsigned first =
        (unsigned)fmaxf(fminf(ideal * LEAST_TRIED, LARGEST_STEP), fmaxf((float)old_step, 1));
    const unsigned last = (unsigned)fminf(fmaxf(ideal * MOST_TRIED, (float)first), LARGEST_STEP);
    const bool avx2 = has_avx2();
    unsigned best = first;
    float least = INFINITY;
    for (unsigned step = first; step <= last; step += 1 + step / STEP_SPACING) {
        float cost;
        if (i == 0)
            cost = cost_of_dc_step(old_step, step, mean_price / profile->dc_bits);
        else
            cost = avx2 ? cost_of_ac_step_avx2(&place, (float)step)
                        : cost_of_ac_step(&place, (float)step);
        if (cost < least) {
            least = cost;
            best = step;
        }
    }
    return (UINT16)best;
}

void steps_choose(const struct survey *survey, struct setting setting, struct steps *steps)
{
    const struct grid *grid = &survey->grid;
    const struct profile *profile = grid->role == GRID_LUMA ? &LUMA : &CHROMA;
    const bool red = grid->role == GRID_RED_CHROMA;
    const float scale = powf((float)(grid->across * grid->down), AREA_POWER) /
                        (setting.coarseness * setting.coarseness);
    const float fine = scale * profile->fine_price * (red ? RED_FINE_GAIN : 1);
    const float coarse = scale * profile->coarse_price * (red ? RED_COARSE_GAIN : 1);
    const float ssim = scale * profile->ssim_price * (1 / (setting.tilt * setting.tilt) - 1);
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const float frequency = grid_frequency(grid, i);
        float *prices = steps->prices[i];
        prices[CONCERN_FINE] =
            fine / (1 + powf(frequency / profile->fine_reach, profile->fine_fall));
        prices[CONCERN_COARSE] =
            coarse * (i > 0 ? 1 : profile->dc_price) /
            (1 + powf(frequency / profile->coarse_reach, profile->coarse_fall));
        prices[CONCERN_SSIM] =
            ssim * (SSIM_AT_BORDERS + survey->shares.of[VARIANCE_LOCAL][i] * DCTSIZE2);
        const float step = steps->steps[i] = choose_step(survey, profile, i, prices);
        for (size_t concern = 0; concern < CONCERNS; concern++)
            prices[concern] *= step * step;
    }
}
