#include "codecs/graphics/quality_search.h"

#include "codecs/quality/ssimulacra2.h"

#include <math.h>

enum {
    EXTRA_TRIES = 3,
    GREATEST_DROP = 30,
    FINE_STEPS_QUALITY = 70, /* below it, one step changes little */
    /* A loss is roughly in proportion to the distance of the quality from this. */
    LOSSLESS_QUALITY = 106,
};

/* These are logarithms of a loss over the one that is allowed. */
static const double CLOSE_ENOUGH = -0.05;
static const double FAR_TOO_GOOD = -0.5;
static const double AIMED_EXCESS = -0.02;
static const double LEAST_SLOPE = 0.3;
static const double GREATEST_SLOPE = 2;
static const double TINY_LOSS = 1e-6;
static const struct floors USUAL_FLOORS = {CODEC_USUAL_FLOOR, 60};

struct point {
    int quality;
    double excess;
};

static double excess_of(double loss, double allowed)
{
    return log(fmax(loss, TINY_LOSS) / fmax(allowed, TINY_LOSS));
}

/* Above zero where a floor is missed. */
static double measure(const struct quality_search *search, struct attempt *attempt)
{
    const struct floors aim = gauge_aim(search->floors);
    attempt->fidelity = gauge_fidelity(search->gauge, &attempt->shown);
    const double excess = excess_of(1 - fidelity_floor_met(attempt->fidelity), 1 - aim.ssim);
    if (aim.ssimulacra2 <= 0 || (excess > 0 && aim.ssim > 0))
        return aim.ssim > 0 ? excess : fmin(excess, 0);
    attempt->score = gauge_score(search->gauge, &attempt->shown);
    const double score_excess = excess_of(ssimulacra2_error_of_score(attempt->score),
                                          ssimulacra2_error_of_score(aim.ssimulacra2));
    return aim.ssim > 0 ? fmax(excess, score_excess) : score_excess;
}

static double coarseness(int quality)
{
    return log(LOSSLESS_QUALITY - quality);
}

static int guess(struct point before, struct point last)
{
    const double run = coarseness(last.quality) - coarseness(before.quality);
    /* The worst tile's loss can go the wrong way between close qualities. */
    const double seen = run == 0 ? 0 : (last.excess - before.excess) / run;
    const double slope = seen <= 0 ? 1 : fmax(LEAST_SLOPE, fmin(GREATEST_SLOPE, seen));
    const double distance = exp(coarseness(last.quality) + (AIMED_EXCESS - last.excess) / slope);
    /* Near zero, the loss rises much faster. */
    const double drop = fmin(GREATEST_DROP, last.quality / 2.0);
    return LOSSLESS_QUALITY - (int)fmin(distance, LOSSLESS_QUALITY - last.quality + drop);
}

unsigned quality_search_start(unsigned usual_quality, struct floors floors)
{
    double allowed = (1 - floors.ssim) / (1 - USUAL_FLOORS.ssim);
    if (floors.ssimulacra2 > 0)
        allowed = fmin(allowed, ssimulacra2_error_of_score(floors.ssimulacra2) /
                                    ssimulacra2_error_of_score(USUAL_FLOORS.ssimulacra2));
    const double distance = fmin(allowed, 1) * (LOSSLESS_QUALITY - usual_quality);
    return (unsigned)fmin(LOSSLESS_QUALITY - distance, SEARCH_TOP_QUALITY);
}

enum codec_status quality_search(const struct quality_search *search, struct attempt *best,
                                 struct codec_error *error)
{
    int failed = -1;
    int passed = SEARCH_TOP_QUALITY + 1;
    int quality = (int)search->first_quality;
    struct point before = {quality, 0};
    enum codec_status status = CODEC_OK;
    double best_excess = 0;
    for (unsigned tries = 0; tries < search->tries + EXTRA_TRIES && passed - failed > 1; tries++) {
        /* Where the loss falls in a step, guesses creep up to it. */
        if (tries >= search->tries && best->shown.pixels) {
            if (failed < 0 || best_excess > FAR_TOO_GOOD)
                break;
            quality = (failed + passed + 1) / 2;
        }
        quality = quality <= failed ? failed + 1 : quality >= passed ? passed - 1 : quality;
        struct attempt attempt = {.quality = (unsigned)quality};
        status = search->code(search->context, &attempt, error);
        const struct point point = {quality, status == CODEC_OK ? measure(search, &attempt) : 0};
        const bool too_large = attempt.bytes.size > search->max_bytes;
        if (status == CODEC_OK && point.excess <= 0 && !too_large) {
            attempt_free(best);
            *best = attempt;
            best_excess = point.excess;
        } else {
            attempt_free(&attempt);
        }
        if (status != CODEC_OK || (point.excess > 0 ? too_large : point.excess > CLOSE_ENOUGH))
            break;
        *(point.excess > 0 ? &failed : &passed) = quality;
        quality = guess(before, point);
        before = point;
        /* One step more would free about a hundredth. */
        if (point.excess <= 0 && quality >= passed - 1 && passed < FINE_STEPS_QUALITY)
            break;
    }
    return status;
}

void attempt_free(struct attempt *attempt)
{
    buffer_free(&attempt->bytes);
    raster_free(&attempt->shown);
    *attempt = (struct attempt){0};
}
