#include "codecs/jpeg/requantise.h"

#include "base/alloc.h"
#include "codecs/jpeg/colours.h"
#include "codecs/jpeg/halving.h"
#include "codecs/jpeg/meter.h"
#include "codecs/jpeg/planner.h"
#include "codecs/quality/metrics.h"

#include <math.h>

/* The share of the allowed loss that each try aims at. The first leaves room for the forecast's
 * error. The second is corrected by a measurement, and the later ones follow misses. */
static const float FIRST_AIM = 0.97F;
static const float SECOND_AIM = 0.99F;
static const float LATER_AIMS[] = {0.98F, 0.94F, 0.86F, 0.7F, 0.4F, 0.1F};
/* A result that uses this share of what a floor allows is kept. Measuring again would cost a third
 * as much CPU time again, and save under a twentieth of the bytes. */
static const float CLOSE_ENOUGH = 0.92F;
/* Nor is it bettered for less than this share of its bits. */
static const float WORTH_MEASURING = 0.02F;
/* Chroma is halved if the SSIM that this alone loses is under so much of the usual coarseness. */
static const float HALVING_LOSS = 0.003F;
enum {
    /* With a result in hand, the search ends after so many tries. */
    POLISHING_TRIES = 2
};

static struct rung rung_of(const struct trial *trial, const struct source *source)
{
    return (struct rung){.ssim = trial->planes[0].mean,
                         .floor_met = meter_planes_floor_met(trial->planes, source->facts.colours),
                         .ssimulacra2 = (float)trial->ssimulacra2};
}

/* Components that are not the measured planes are all corrected by the worst of those. */
static void correct(struct planner *planner, const struct trial *trial, const struct source *source)
{
    struct ssim_score scores[JPEG_MAX_COMPONENTS];
    const double floor_met = rung_of(trial, source).floor_met;
    for (unsigned i = 0; i < source->facts.component_count; i++)
        scores[i] = colours_need_conversion(source->facts.colours)
                        ? (struct ssim_score){floor_met, floor_met}
                        : trial->planes[i];
    planner_correct(planner, scores, ssimulacra2_error_of_score(trial->ssimulacra2));
}

static struct limits limits_of(double floor, double perceptual_floor)
{
    return (struct limits){
        .loss = floor > 0 ? (float)(1 - floor) : INFINITY,
        .error = perceptual_floor > 0
                     ? (float)ssimulacra2_error_of_score(perceptual_floor + SSIMULACRA2_MARGIN)
                     : INFINITY,
    };
}

/* Leaves the cheapest trial that met the floors in `best`, and returns whether there was one. */
static bool search(struct requantiser *requantiser, const struct survey surveys[], double floor,
                   double perceptual_floor)
{
    const struct source *source = requantiser->bench.source;
    const struct limits limits = limits_of(floor, perceptual_floor);
    trial_bench_use(&requantiser->bench, surveys);
    trial_free(&requantiser->latest);
    struct planner planner;
    planner_init(&planner, surveys, source->facts.component_count, limits);
    float best_bits = INFINITY;
    for (size_t tries = 0;
         tries < (isinf(best_bits) ? 2 + ARRAY_LENGTH(LATER_AIMS) : POLISHING_TRIES); tries++) {
        const float aim = tries == 0 ? FIRST_AIM : tries == 1 ? SECOND_AIM : LATER_AIMS[tries - 2];
        planner_choose(&planner, (struct limits){limits.loss * aim, limits.error * aim});
        struct setting settings[JPEG_MAX_COMPONENTS];
        float bits = 0;
        for (unsigned i = 0; i < planner.component_count; i++) {
            settings[i] = planner.components[i].chosen.setting;
            bits += planner.components[i].chosen.bits;
        }
        if (bits >= (1 - WORTH_MEASURING) * best_bits)
            break;
        struct trial *trial = &requantiser->latest;
        trial_run(&requantiser->bench, settings, trial);
        requantiser->measurements++;
        correct(&planner, trial, source);
        const struct rung rung = rung_of(trial, source);
        if (rung.floor_met < floor || !ssimulacra2_meets(rung.ssimulacra2, perceptual_floor))
            continue;
        trial_copy(&requantiser->best, trial);
        best_bits = bits;
        if (1 - rung.floor_met >= CLOSE_ENOUGH * limits.loss ||
            ssimulacra2_error_of_score(rung.ssimulacra2) >= CLOSE_ENOUGH * limits.error)
            break;
    }
    return !isinf(best_bits);
}

/* Fills the surveys of Cb and Cr, and returns whether they hold enough of the picture. */
static bool survey_halved_chroma(struct survey surveys[], struct source *source,
                                 const struct grid grids[], struct limits limits)
{
    const float coarseness = planner_usual_coarseness(limits);
    for (unsigned i = 1; i < source->facts.component_count; i++) {
        const struct grid halved = halving_make(&grids[i], source);
        survey_make(&surveys[i], source, &halved, coarseness);
        if (forecast_loss_by_halving(&surveys[i]) > HALVING_LOSS * coarseness)
            return false;
    }
    return true;
}

/* With 4:2:0 where that is promising, and failing that with the source's own sampling. */
static bool search_samplings(struct requantiser *requantiser, double floor, double perceptual_floor)
{
    struct source *source = requantiser->bench.source;
    const unsigned count = source->facts.component_count;
    const struct limits limits = limits_of(floor, perceptual_floor);
    struct grid grids[JPEG_MAX_COMPONENTS];
    grids_of_source(grids, source);
    struct survey *surveys = source_allocate(source, count * sizeof *surveys);
    survey_make(&surveys[0], source, &grids[0], planner_usual_coarseness(limits));
    if (halving_is_possible(grids, source) &&
        survey_halved_chroma(surveys, source, grids, limits)) {
        surveys[0].grid.unit_width = surveys[0].grid.unit_height = 2;
        if (search(requantiser, surveys, floor, perceptual_floor))
            return true;
        surveys[0].grid = grids[0];
    }
    for (unsigned i = 1; i < count; i++)
        survey_make(&surveys[i], source, &grids[i], planner_usual_coarseness(limits));
    return search(requantiser, surveys, floor, perceptual_floor);
}

static void study(struct trial_bench *bench, const struct trial *trial, struct rung *rung)
{
    trial_draw(bench, trial);
    const struct plane original = bands_luma(&bench->bands, &bench->original.samples);
    const struct plane changed = bands_luma(&bench->bands, &bench->changed.samples);
    rung->psnr = metrics_psnr(&original, &changed);
    rung->ms_ssim = metrics_ms_ssim(&original, &changed);
}

bool requantise(struct requantiser *requantiser, struct source *source, struct padding *padding,
                const struct layer_options *options, double perceptual_floor, struct rung *rung)
{
    const bool studies = options->purpose == LAYER_FOR_STUDY;
    if (options->floor >= 1 || perceptual_floor + SSIMULACRA2_MARGIN >= 100)
        return false;
    trial_bench_open(&requantiser->bench, source, padding, studies || perceptual_floor > 0);
    if (!search_samplings(requantiser, options->floor, perceptual_floor))
        return false;
    *rung = rung_of(&requantiser->best, source);
    if (studies)
        study(&requantiser->bench, &requantiser->best, rung);
    trial_adopt(&requantiser->bench, &requantiser->best);
    return true;
}

void requantiser_close(struct requantiser *requantiser)
{
    trial_bench_close(&requantiser->bench);
    trial_free(&requantiser->latest);
    trial_free(&requantiser->best);
}
