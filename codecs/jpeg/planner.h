/* Finds the cheapest settings that forecasts say will meet both floors, and corrects the forecasts
 * by measurements. Pure functions. */
#ifndef STRATA_CODECS_JPEG_PLANNER_H
#define STRATA_CODECS_JPEG_PLANNER_H

#include "codecs/jpeg/forecast.h"
#include "codecs/quality/ssim.h"

/* The most that may be lost. INFINITY is no limit. */
struct limits {
    float loss;  /* one less the SSIM floor */
    float error; /* of SSIMULACRA 2 */
};

struct component_plan {
    const struct survey *survey;
    struct forecast chosen;
    float mean_gain; /* what was measured, over what was forecast */
    float tile_gain;
};

struct planner {
    struct component_plan components[JPEG_MAX_COMPONENTS];
    unsigned component_count;
    float coarsest; /* that luma may become */
    float error_gain;
};

/* What most photos come to under these limits. */
float planner_usual_coarseness(struct limits limits);
/* Borrows the surveys. */
void planner_init(struct planner *planner, const struct survey *surveys, unsigned count,
                  struct limits limits);
/* Sets each component's `chosen`: within the limits, or else as near as it could get. */
void planner_choose(struct planner *planner, struct limits limits);
/* Takes in what was measured of the chosen settings: SSIM for each component, and the error. */
void planner_correct(struct planner *planner, const struct ssim_score scores[], double error);

#endif
