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

struct profile {
    float scale;        /* of all steps */
    float dc_scale;     /* of the DC's */
    float growth;       /* of the step, for each unit of distance from the DC */
    float coarse_reach; /* the squared distance at which the two masks count the same */
    float fine_masking; /* the powers of visibility by which a block's prices go */
    float coarse_masking;
    float picture_masking; /* and the power of its mean, by which the whole table goes */
    float price;           /* in bits, of an error of one ideal step */
};

static const struct profile LUMA = {.scale = 1,
                                    .dc_scale = 0.645F,
                                    .growth = 0.63F,
                                    .coarse_reach = 3.3F,
                                    .fine_masking = 0.46F,
                                    .coarse_masking = 0.67F,
                                    .picture_masking = 0.33F,
                                    .price = 20};
static const struct profile CHROMA = {.scale = 1.55F,
                                      .dc_scale = 0.83F,
                                      .growth = 0.86F,
                                      .coarse_reach = 2.5F,
                                      .fine_masking = 0.39F,
                                      .coarse_masking = 0.76F,
                                      .picture_masking = 0.33F,
                                      .price = 12.4F};
/* A sample that covers more pixels gets finer steps, by this power of its area. */
static const float AREA_POWER = -0.62F;
/* A gentle tilt also masks more, and makes the DC coarser, by these powers. */
static const float TILT_MASKING_POWER = -0.35F;
static const float TILT_DC_POWER = -0.5F;
/* The model by which steps are compared: bits for a value of 1, and for each doubling of it. */
static const float BITS_OF_ONE = 10.2F;
static const float BITS_OF_DOUBLING = 1.2F;
static const float AC_PRICE = 12;
/* Under which the best step for a smooth distribution is the ideal one: 6 / ln 2. */
static const float DC_PRICE = 8.66F;

/* The sample's magnitudes at one place, and the price of a squared error there. */
struct histogram {
    const uint32_t *counts;
    int end;
    float old_step;
    float price;
};

VECTOR_PART float cost_of_ac_step(struct histogram histogram, float step)
{
    const float inverse = 1 / step;
    float total = 0;
#pragma omp simd simdlen(8) reduction(+ : total)
    for (int magnitude = 0; magnitude < histogram.end; magnitude++) {
        const float value = (float)magnitude * histogram.old_step;
        const float level = (float)(int)(value * inverse + 0.45F);
        const float error = value - level * step;
        int32_t bits;
        memcpy(&bits, &level, sizeof bits);
        const float doublings = (float)bits / (1 << 23) - 127;
        const float kept =
            histogram.price * error * error + BITS_OF_ONE + BITS_OF_DOUBLING * doublings;
        const float dropped = histogram.price * value * value;
        total += (float)(int)histogram.counts[magnitude] *
                 (level > 0 && kept < dropped ? kept : dropped);
    }
    return total;
}

WITH_AVX2 static float cost_of_ac_step_avx2(struct histogram histogram, float step)
{
    return cost_of_ac_step(histogram, step);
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

/* The old values lie on a grid, so steps near the ideal one differ a great deal in their error. */
static UINT16 choose_step(const struct survey *survey, size_t i, float ideal)
{
    const unsigned old_step = survey->old_steps[i];
    struct histogram histogram = {survey->counts[i], survey->count_ends[i], (float)old_step,
                                  (i > 0 ? AC_PRICE : DC_PRICE) / (ideal * ideal)};
    const unsigned first =
        (unsigned)fmaxf(fminf(ideal * 0.6F, LARGEST_STEP), fmaxf((float)old_step, 1));
    const unsigned last = (unsigned)fminf(fmaxf(ideal * 1.6F, (float)first), LARGEST_STEP);
    const bool avx2 = has_avx2();
    unsigned best = first;
    float least = INFINITY;
    for (unsigned step = first; step <= last; step += 1 + step / STEP_SPACING) {
        float cost;
        if (i == 0)
            cost = cost_of_dc_step(old_step, step, histogram.price);
        else
            cost = avx2 ? cost_of_ac_step_avx2(histogram, (float)step)
                        : cost_of_ac_step(histogram, (float)step);
        if (cost < least) {
            least = cost;
            best = step;
        }
    }
    return (UINT16)best;
}

void steps_choose(const struct survey *survey, struct setting setting, struct steps *steps)
{
    const struct profile *profile = survey->chroma ? &CHROMA : &LUMA;
    const float masking = powf(setting.tilt, TILT_MASKING_POWER);
    for (unsigned level = 0; level < MASK_LEVELS; level++) {
        const float visibility = mask_visibility(level);
        steps->fine_factor[level] =
            powf(visibility / survey->fine_visibility, profile->fine_masking * masking);
        steps->coarse_factor[level] =
            powf(visibility / survey->coarse_visibility, profile->coarse_masking * masking);
    }
    const float base = setting.coarseness * profile->scale *
                       powf((float)(survey->across * survey->down), AREA_POWER);
    const float fine_weight = powf(survey->fine_visibility, profile->picture_masking);
    const float coarse_weight = powf(survey->coarse_visibility, profile->picture_masking);
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const size_t row = i / DCTSIZE;
        const float u = (float)(i % DCTSIZE) / (float)survey->across;
        const float v = (float)row / (float)survey->down;
        const float squared_distance = u * u + v * v;
        const float step =
            base * (i > 0 ? 1 + setting.tilt * profile->growth * sqrtf(squared_distance)
                          : profile->dc_scale * powf(setting.tilt, TILT_DC_POWER));
        const float coarse_share = 1 / (1 + squared_distance / profile->coarse_reach);
        const float fine = (1 - coarse_share) * fine_weight / (step * step);
        const float coarse = coarse_share * coarse_weight / (step * step);
        steps->steps[i] = choose_step(survey, i, 1 / sqrtf(fine + coarse));
        steps->fine_price[i] = profile->price * fine;
        steps->coarse_price[i] = profile->price * coarse;
    }
}
