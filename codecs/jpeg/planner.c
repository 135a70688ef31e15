/* The perceptual floor sets one coarseness for the picture. The SSIM floor holds for each component
 * apart, and is reached by a gentler tilt. Both losses follow the coarseness alike, so luma is
 * tilted until they are equally near their limits, and then scaled until they reach them. */
#include "codecs/jpeg/planner.h"

#include <math.h>

enum {
    TILTING_ROUNDS = 4,
    /* Forecasts are jagged, since steps are whole numbers. After so many, any that fits will do. */
    USUAL_ROUNDS = 4,
    MAX_ROUNDS = 12,
};

/* What is usual, over the error that is allowed, and over the loss. */
static const float COARSENESS_OF_ERROR = 3.2F;
static const float COARSENESS_OF_LOSS = 150;
/* The finest keeps every old step. Beyond the coarsest, a sky breaks into wide bands. */
static const float FINEST = 0.1F;
static const float COARSEST = 40;
/* A plain background flatters the score, and would let the edges of a product turn to stairs. So
 * coarseness passes this only under a low floor, and then by so much of what is usual there. */
static const float SAFE_COARSENESS = 21;
static const float MOST_OF_USUAL = 1.55F;
static const float GENTLEST_TILT = 0.15F;
/* SSIM alone would allow banding and bled colour. So without a perceptual floor the tilt stays
 * here, and the coarseness under this many times the loss that is allowed. */
static const float UNSCORED_TILT = 0.7F;
static const float UNSCORED_COARSENESS = 190;
/* Tiles and chroma are forecast less surely, and care for them costs few bytes. Until they have
 * been measured, their losses are taken to be so much larger. */
static const float TILE_CAUTION = 1.04F;
static const float CHROMA_CAUTION = 1.1F;
/* The usual powers by which both losses go with the coarseness, the error with the tilt, and the
 * ratio of the two with the tilt. */
static const float COARSENESS_POWER = 0.9F;
static const float TILT_POWER = 0.45F;
static const float RATIO_POWER = 0.4F;
/* The rest are logarithms. How near to a limit a search ends: chroma, and the second of two limits,
 * have few bytes to give. */
static const float NEAR_ENOUGH = 0.02F;
static const float ROUGHLY_NEAR = 0.06F;
static const float LONGEST_MOVE = 0.6F;
/* Chroma follows luma's coarseness only this closely, so that it is seldom measured twice. */
static const float CHROMA_LAG = 0.15F;

/* Logarithms of a forecast's shares of its limits, so that zero is just on them. */
struct excess {
    float loss;
    float error;
};

static float clamp(float value, float least, float most)
{
    return fminf(fmaxf(value, least), most);
}

static float log_share(float value, float limit)
{
    return logf(fmaxf(value / limit, 0.01F));
}

static bool is_luma(const struct component_plan *plan)
{
    return plan->survey->grid.role == GRID_LUMA;
}

float planner_usual_coarseness(struct limits limits)
{
    return clamp(fminf(COARSENESS_OF_ERROR * limits.error, COARSENESS_OF_LOSS * limits.loss),
                 FINEST, COARSEST);
}

void planner_init(struct planner *planner, const struct survey *surveys, unsigned count,
                  struct limits limits)
{
    *planner = (struct planner){.component_count = count};
    const float usual = planner_usual_coarseness(limits);
    const float tilt = isinf(limits.error) ? UNSCORED_TILT : 1;
    float lumas = 0;
    for (unsigned i = 0; i < count; i++) {
        struct component_plan *plan = &planner->components[i];
        plan->survey = &surveys[i];
        plan->chosen =
            forecast_make(plan->survey, (struct setting){usual, is_luma(plan) ? tilt : 1});
        plan->mean_gain = is_luma(plan) ? 1 : CHROMA_CAUTION;
        plan->tile_gain = plan->mean_gain * TILE_CAUTION;
        lumas += is_luma(plan) ? 1.0F : 0.0F;
    }
    /* Red, green and blue are each forecast as luma, and share its part. Their errors partly
     * cancel. */
    planner->error_gain = 1 / lumas;
    planner->coarsest = isinf(limits.error) ? UNSCORED_COARSENESS * limits.loss
                                            : fmaxf(SAFE_COARSENESS, MOST_OF_USUAL * usual);
    planner->coarsest = clamp(planner->coarsest * sqrtf(lumas), FINEST, COARSEST);
}

static float chroma_error(const struct planner *planner)
{
    float error = 0;
    for (unsigned i = 0; i < planner->component_count; i++)
        error += is_luma(&planner->components[i]) ? 0 : planner->components[i].chosen.error;
    return error;
}

/* One component, and what it must keep within. */
struct goal {
    struct component_plan *plan;
    struct limits limits;
    float coarsest;
    /* Chroma's error, which counts too, and which follows the coarseness if that is given. */
    float other_error;
    float other_coarseness;
};

static struct excess excess_of(const struct goal *goal, const struct forecast *forecast)
{
    const float loss = fmaxf(forecast->mean_loss * goal->plan->mean_gain,
                             forecast->tile_loss * goal->plan->tile_gain / SSIM_TILE_SLACK);
    float other = goal->other_error;
    if (goal->other_coarseness > 0)
        other *= powf(forecast->setting.coarseness / goal->other_coarseness, COARSENESS_POWER);
    return (struct excess){log_share(loss, goal->limits.loss),
                           log_share(forecast->error + other, goal->limits.error)};
}

static float worse_of(struct excess excess)
{
    return fmaxf(excess.loss, excess.error);
}

/* Tilts and scales `chosen` until it is roughly on both limits, or the tilt can go no further. */
static void balance(const struct goal *goal)
{
    struct forecast *chosen = &goal->plan->chosen;
    struct excess excess = excess_of(goal, chosen);
    struct excess powers = {TILT_POWER + RATIO_POWER, TILT_POWER};
    for (int round = 0; round < TILTING_ROUNDS; round++) {
        const struct setting from = chosen->setting;
        const float ratio = excess.loss - excess.error;
        const float balancing =
            fabsf(ratio) < ROUGHLY_NEAR ? 0 : -ratio / (powers.loss - powers.error);
        /* No tilt is wanted beyond the one that meets SSIM at the coarsest. */
        const float at_coarsest =
            excess.loss + COARSENESS_POWER * logf(goal->coarsest / from.coarseness);
        const float wanted = fmaxf(balancing, -(at_coarsest + NEAR_ENOUGH) / powers.loss);
        const float tilt =
            clamp(from.tilt * expf(clamp(wanted, -LONGEST_MOVE, LONGEST_MOVE)), GENTLEST_TILT, 1);
        const float tilting = logf(tilt / from.tilt);
        const bool can_scale =
            worse_of(excess) > 0 ? from.coarseness > FINEST : from.coarseness < goal->coarsest;
        if (fabsf(tilting) < NEAR_ENOUGH && (fabsf(worse_of(excess)) < CHROMA_LAG || !can_scale))
            return;
        const float expected =
            fmaxf(excess.loss + powers.loss * tilting, excess.error + powers.error * tilting);
        const float move =
            clamp(-(expected + NEAR_ENOUGH / 2) / COARSENESS_POWER, -LONGEST_MOVE, LONGEST_MOVE);
        const float coarseness = clamp(from.coarseness * expf(move), FINEST, goal->coarsest);
        *chosen = forecast_make(goal->plan->survey, (struct setting){coarseness, tilt});
        const struct excess before = excess;
        excess = excess_of(goal, chosen);
        if (fabsf(tilting) < ROUGHLY_NEAR)
            continue;
        const float scaled = COARSENESS_POWER * logf(coarseness / from.coarseness);
        powers.error = clamp((excess.error - before.error - scaled) / tilting, 0.05F, 1.2F);
        powers.loss = powers.error + clamp((excess.loss - excess.error - ratio) / tilting, 0.2F, 1);
    }
}

/* A setting's place on the line that a search follows, as a logarithm, and its excess there. */
struct point {
    float place;
    float excess;
};

/* For luma the line is the coarseness. Chroma keeps its coarseness as long as a tilt will do. */
static struct setting setting_at(const struct goal *goal, float place)
{
    if (is_luma(goal->plan))
        return (struct setting){expf(place), goal->plan->chosen.setting.tilt};
    const float tilt = clamp(expf(place) / goal->coarsest, GENTLEST_TILT, 1);
    return (struct setting){fminf(expf(place) / tilt, goal->coarsest), tilt};
}

/* Losses leap where a coarse original's steps are first exceeded, so once the limit lies between
 * two points, the search stays between them. Until then its moves grow. */
static float next_place(struct point under, struct point over, float aim, int round)
{
    if (isfinite(under.place) && isfinite(over.place))
        return under.place +
               (over.place - under.place) *
                   clamp((aim - under.excess) / (over.excess - under.excess), 0.2F, 0.8F);
    const struct point known = isfinite(under.place) ? under : over;
    const float move = (aim - known.excess) / COARSENESS_POWER * powf(1.6F, (float)round);
    return known.place + clamp(move, -LONGEST_MOVE, LONGEST_MOVE);
}

/* Moves `chosen` to just within the limits, or else as near as it can get. */
static void settle(const struct goal *goal)
{
    struct forecast *chosen = &goal->plan->chosen;
    const float near = is_luma(goal->plan) ? NEAR_ENOUGH : 2 * ROUGHLY_NEAR;
    const float last_place = logf(goal->coarsest);
    struct point under = {-INFINITY, 0};
    struct point over = {INFINITY, 0};
    struct forecast latest = *chosen;
    float place = logf(latest.setting.coarseness * (is_luma(goal->plan) ? 1 : latest.setting.tilt));
    for (int round = 0; round < MAX_ROUNDS; round++) {
        const float excess = worse_of(excess_of(goal, &latest));
        if (isinf(under.place) || (excess <= 0 && latest.bits < chosen->bits))
            *chosen = latest;
        *(excess <= 0 ? &under : &over) = (struct point){place, excess};
        if (excess <= 0 ? excess > -near || place >= last_place
                        : latest.setting.coarseness <= FINEST)
            return;
        if (isfinite(under.place) && (round >= USUAL_ROUNDS || over.place - under.place < near / 2))
            return;
        place = fminf(next_place(under, over, -near / 2, round), last_place);
        latest = forecast_make(goal->plan->survey, setting_at(goal, place));
    }
}

static void settle_chroma(struct component_plan *plan, float luma_coarseness, float allowed_loss)
{
    struct setting setting = plan->chosen.setting;
    const bool lags = fabsf(logf(luma_coarseness / setting.coarseness)) > CHROMA_LAG;
    if (lags) {
        setting.coarseness = luma_coarseness;
        plan->chosen = forecast_make(plan->survey, setting);
    }
    const struct goal goal = {plan, {allowed_loss, INFINITY}, setting.coarseness, 0, 0};
    if (lags || excess_of(&goal, &plan->chosen).loss > 0)
        settle(&goal);
}

static float forecast_error(const struct planner *planner)
{
    float error = 0;
    for (unsigned i = 0; i < planner->component_count; i++)
        error += planner->components[i].chosen.error;
    return error;
}

/* Several components that are forecast as luma share the error as they do now. */
static struct goal goal_of_luma(const struct planner *planner, struct component_plan *plan,
                                struct limits limits)
{
    const float of_chroma = chroma_error(planner);
    const float of_lumas = forecast_error(planner) - of_chroma;
    const float part = of_lumas > 0 ? fmaxf(plan->chosen.error / of_lumas, 0.01F) : 1;
    return (struct goal){.plan = plan,
                         .limits = {limits.loss, part * limits.error / planner->error_gain},
                         .coarsest = planner->coarsest,
                         .other_error = part * of_chroma};
}

void planner_choose(struct planner *planner, struct limits limits)
{
    struct component_plan *plans = planner->components;
    const unsigned count = planner->component_count;
    struct goal goals[JPEG_MAX_COMPONENTS];
    for (unsigned i = 0; i < count; i++)
        goals[i] = goal_of_luma(planner, &plans[i], limits);
    for (unsigned i = 0; i < count; i++) {
        goals[i].other_coarseness = plans[count > 1].chosen.setting.coarseness;
        if (is_luma(&plans[i]))
            (isinf(limits.error) ? settle : balance)(&goals[i]);
    }
    for (unsigned i = 0; i < count; i++)
        if (!is_luma(&plans[i]))
            settle_chroma(&plans[i], plans[0].chosen.setting.coarseness, limits.loss);
    for (unsigned i = 0; i < count; i++)
        goals[i] = goal_of_luma(planner, &plans[i], limits);
    for (unsigned i = 0; i < count && isfinite(limits.error); i++)
        if (is_luma(&plans[i]))
            settle(&goals[i]);
}

static float gain_of(double measured, float forecast)
{
    return forecast > 0 ? clamp((float)measured / forecast, 0.05F, 1000) : 1;
}

void planner_correct(struct planner *planner, const struct ssim_score scores[], double error)
{
    for (unsigned i = 0; i < planner->component_count; i++) {
        struct component_plan *plan = &planner->components[i];
        plan->mean_gain = gain_of(1 - scores[i].mean, plan->chosen.mean_loss);
        plan->tile_gain = gain_of(1 - scores[i].worst_tile, plan->chosen.tile_loss);
    }
    planner->error_gain = gain_of(error, forecast_error(planner));
}
