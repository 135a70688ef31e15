/* The perceptual floor sets one coarseness for the picture. The SSIM floor holds for each component
 * apart, and sets a step for its fine detail, which is reached first by a gentler tilt and then by
 * finer steps throughout. Both are moved towards their limits in turn. Forecasts are jagged, since
 * steps are whole numbers, so the answer is the best combination of all that were made. */
#include "codecs/jpeg/planner.h"

#include <math.h>

enum {
    USUAL_ROUNDS = 10,
    MAX_ROUNDS = 16,
};

static const float FIRST_COARSENESS = 11;
/* The finest keeps every old step. Beyond the coarsest, a sky breaks into wide bands. */
static const float FINEST = 0.1F;
static const float COARSEST = 40;
static const float GENTLEST_TILT = 0.25F;
/* Under the steepest tilt, fine detail has steps this much larger than the lowest frequencies. */
static const float FINE_GROWTH = 2;
/* SSIM alone would allow banding and bled colour. So without a perceptual floor the tilt of luma
 * stays here, and the coarseness under this many times the loss that is allowed. */
static const float UNSCORED_TILT = 0.7F;
static const float UNSCORED_COARSENESS = 160;
static const float CHROMA_LEAD = 1.5F;
/* As a logarithm. */
static const float LONGEST_MOVE = 0.7F;
/* A search ends once a forecast is this near its limit. */
static const float NEAR_ENOUGH = 0.025F;

static float clamp(float value, float least, float most)
{
    return fminf(fmaxf(value, least), most);
}

static float fine_step_of(struct setting setting)
{
    return setting.coarseness * (1 + FINE_GROWTH * setting.tilt);
}

static struct setting setting_for(float coarseness, float fine_step)
{
    const float tilt = clamp((fine_step / coarseness - 1) / FINE_GROWTH, GENTLEST_TILT, 1);
    return (struct setting){clamp(fine_step / (1 + FINE_GROWTH * tilt), FINEST, coarseness), tilt};
}

void planner_init(struct planner *planner, const struct survey *surveys, unsigned count)
{
    *planner = (struct planner){.component_count = count, .coarseness.value = FIRST_COARSENESS};
    float lumas = 0;
    for (unsigned i = 0; i < count; i++) {
        planner->components[i] = (struct component_plan){
            .survey = &surveys[i], .fine_step.value = INFINITY, .mean_gain = 1, .tile_gain = 1};
        lumas += surveys[i].chroma ? 0.0F : 1.0F;
    }
    /* Red, green and blue are each forecast as luma, and share its part. */
    planner->error_gain = 1 / lumas;
}

static size_t remembered(const struct component_plan *plan)
{
    return plan->forecast_count < PLANNER_MEMORY ? plan->forecast_count : PLANNER_MEMORY;
}

static const struct forecast *forecast_for(struct component_plan *plan, struct setting setting)
{
    for (size_t i = 0; i < remembered(plan); i++) {
        const struct setting known = plan->forecasts[i].setting;
        if (fabsf(known.coarseness / setting.coarseness - 1) < 0.005F &&
            fabsf(known.tilt - setting.tilt) < 0.005F)
            return &plan->forecasts[i];
    }
    struct forecast *fresh = &plan->forecasts[plan->forecast_count++ % PLANNER_MEMORY];
    *fresh = forecast_make(plan->survey, setting);
    return fresh;
}

static float loss_of(const struct component_plan *plan, const struct forecast *forecast)
{
    return fmaxf(forecast->mean_loss * plan->mean_gain,
                 forecast->tile_loss * plan->tile_gain / SSIM_TILE_SLACK);
}

static void restart(struct unknown *unknown)
{
    *unknown = (struct unknown){.value = unknown->value, .longest_move = LONGEST_MOVE};
}

/* Moves on from a value whose forecast was `share` of its limit. Losses mostly go as the steps, but
 * leap where a coarse original's steps are first exceeded, so each turn back halves the moves. */
static void move(struct unknown *unknown, float from, float share)
{
    const float wanted = logf((1 - NEAR_ENOUGH / 2) / fmaxf(share, 0.01F));
    if (wanted * unknown->last_move < 0)
        unknown->longest_move = fmaxf(fabsf(unknown->last_move) / 2, NEAR_ENOUGH / 2);
    else
        unknown->longest_move = fminf(1.2F * unknown->longest_move, LONGEST_MOVE);
    unknown->last_move = clamp(wanted, -unknown->longest_move, unknown->longest_move);
    unknown->value = from * expf(unknown->last_move);
}

/* Forecasts a component and moves its fine step. Returns whether that was near enough. */
static bool try_component(struct component_plan *plan, float coarseness, float allowed_loss)
{
    const struct setting setting = setting_for(coarseness, plan->fine_step.value);
    plan->chosen = *forecast_for(plan, setting);
    const float share = loss_of(plan, &plan->chosen) / allowed_loss;
    /* Chroma has few bytes to gain. */
    const float near = plan->survey->chroma ? 4 * NEAR_ENOUGH : NEAR_ENOUGH;
    if (share < 1 && setting.tilt == 1)
        restart(&plan->fine_step);
    move(&plan->fine_step, fine_step_of(setting), share);
    return share <= 1 && (setting.tilt == 1 || share > 1 - near);
}

/* Returns whether every forecast was near enough. */
static bool run_round(struct planner *planner, struct limits limits)
{
    const bool scored = isfinite(limits.error);
    const float coarsest =
        scored ? COARSEST : clamp(UNSCORED_COARSENESS * limits.loss, FINEST, COARSEST);
    const float coarseness = clamp(planner->coarseness.value, FINEST, coarsest);
    const struct component_plan *luma = &planner->components[0];
    float error = 0;
    bool settled = true;
    for (unsigned i = 0; i < planner->component_count; i++) {
        settled &= try_component(&planner->components[i], coarseness, limits.loss);
        error += planner->components[i].chosen.error * planner->error_gain;
    }
    if (!scored) {
        planner->coarseness.value = luma->fine_step.value / (1 + FINE_GROWTH * UNSCORED_TILT);
        return settled && (luma->chosen.setting.tilt < 1 || coarseness == coarsest);
    }
    const float share = error / limits.error;
    /* Where SSIM holds luma back, chroma is not let far ahead of it. */
    const float useful = fminf(CHROMA_LEAD * luma->chosen.setting.coarseness, coarsest);
    move(&planner->coarseness, coarseness, share);
    planner->coarseness.value = fminf(planner->coarseness.value, useful);
    return settled && share <= 1 && (share > 1 - NEAR_ENOUGH || coarseness >= 0.98F * useful);
}

struct combination {
    const struct forecast *forecasts[JPEG_MAX_COMPONENTS];
    float bits;
    float error;
};

/* Tries each forecast of `component` with all combinations of those after it. */
static void find_cheapest(const struct planner *planner, struct limits limits, unsigned component,
                          struct combination so_far, struct combination *best)
{
    if (so_far.error * planner->error_gain > limits.error)
        return;
    if (component == planner->component_count) {
        if (so_far.bits < best->bits)
            *best = so_far;
        return;
    }
    const struct component_plan *plan = &planner->components[component];
    for (size_t i = 0; i < remembered(plan); i++) {
        struct combination longer = so_far;
        longer.forecasts[component] = &plan->forecasts[i];
        longer.bits += plan->forecasts[i].bits;
        longer.error += plan->forecasts[i].error;
        if (loss_of(plan, &plan->forecasts[i]) <= limits.loss)
            find_cheapest(planner, limits, component + 1, longer, best);
    }
}

void planner_choose(struct planner *planner, struct limits limits)
{
    struct combination best = {.bits = INFINITY};
    restart(&planner->coarseness);
    for (unsigned i = 0; i < planner->component_count; i++)
        restart(&planner->components[i].fine_step);
    for (int round = 1; round <= MAX_ROUNDS && isinf(best.bits); round++) {
        /* Later rounds aim lower, so that one of them is within the limits. */
        const float caution = round < USUAL_ROUNDS ? 1 : powf(0.93F, (float)(round - USUAL_ROUNDS));
        const struct limits aim = {limits.loss * caution, limits.error * caution};
        if (run_round(planner, aim) || round >= USUAL_ROUNDS)
            find_cheapest(planner, limits, 0, (struct combination){0}, &best);
    }
    for (unsigned i = 0; i < planner->component_count && best.forecasts[i]; i++)
        planner->components[i].chosen = *best.forecasts[i];
}

static float gain_of(double measured, float forecast)
{
    return forecast > 0 ? clamp((float)measured / forecast, 0.05F, 1000) : 1;
}

void planner_correct(struct planner *planner, const struct ssim_score scores[], double error)
{
    float forecast_error = 0;
    for (unsigned i = 0; i < planner->component_count; i++) {
        struct component_plan *plan = &planner->components[i];
        const double mean_loss = 1 - scores[i].mean;
        const double tile_loss = 1 - scores[i].worst_tile;
        /* With no tile to forecast, the mean stands for it. */
        plan->mean_gain = gain_of(
            plan->chosen.tile_loss > 0 ? mean_loss : fmax(mean_loss, tile_loss / SSIM_TILE_SLACK),
            plan->chosen.mean_loss);
        plan->tile_gain = gain_of(tile_loss, plan->chosen.tile_loss);
        forecast_error += plan->chosen.error;
    }
    planner->error_gain = gain_of(error, forecast_error);
}
