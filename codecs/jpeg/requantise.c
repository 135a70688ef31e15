#include "codecs/jpeg/requantise.h"

#include "base/alloc.h"
#include "codecs/jpeg/colours.h"
#include "codecs/jpeg/halving.h"
#include "codecs/jpeg/meter.h"
#include "codecs/jpeg/planner.h"
#include "codecs/quality/metrics.h"

#include <math.h>

/* The share of the allowed loss that a try aims at, after so many misses. All but the first try are
 * corrected by a measurement. */
static const float AIMS[] = {0.98F, 0.985F, 0.97F, 0.93F, 0.85F, 0.7F, 0.4F, 0.1F};
/* A result that uses this share of what a floor allows is kept: the first, and one after a miss.
 * Measuring again would cost a third as much CPU time again, and save a twentieth of the bytes. */
static const float CLOSE_ENOUGH = 0.91F;
static const float CLOSE_AFTER_MISS = 0.82F;
/* Where a miss was overcorrected, the last try stays further from the floor. */
static const float AIM_AFTER_MISS = 0.93F;
/* No result is bettered for less than this share of its bits. */
static const float WORTH_MEASURING = 0.02F;
/* Chroma is halved if the SSIM that this alone loses is under so much of the usual coarseness. That
 * is given up if the error is then measured at so many times its limit, or after so many misses. */
static const float HALVING_LOSS = 0.0035F;
static const float HALVING_ERROR = 1.6F;
enum {
    HALVING_MISSES = 3
};

struct floors {
    double ssim;
    double perceptual;
    struct limits limits; /* the same, as losses */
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

static struct floors floors_of(double floor, double perceptual_floor)
{
    const double error = ssimulacra2_error_of_score(perceptual_floor + SSIMULACRA2_MARGIN);
    return (struct floors){floor,
                           perceptual_floor,
                           {floor > 0 ? (float)(1 - floor) : INFINITY,
                            perceptual_floor > 0 ? (float)error : INFINITY}};
}

static struct limits part_of(struct limits limits, float aim)
{
    return (struct limits){limits.loss * aim, limits.error * aim};
}

static float chosen_bits(const struct planner *planner)
{
    float bits = 0;
    for (unsigned i = 0; i < planner->component_count; i++)
        bits += planner->components[i].chosen.bits;
    return bits;
}

/* Runs the chosen settings, and sets the shares of the limits that they used. Returns whether
 * they met the floors. */
static bool measure(struct requantiser *requantiser, struct planner *planner,
                    const struct floors *floors, struct limits *shares)
{
    const struct source *source = requantiser->bench.source;
    struct trial *trial = &requantiser->trial;
    struct setting settings[JPEG_MAX_COMPONENTS];
    for (unsigned i = 0; i < planner->component_count; i++)
        settings[i] = planner->components[i].chosen.setting;
    trial_run(&requantiser->bench, settings, trial);
    requantiser->measurements++;
    correct(planner, trial, source);
    const struct rung rung = rung_of(trial, source);
    shares->loss = (float)(1 - rung.floor_met) / floors->limits.loss;
    shares->error = (float)ssimulacra2_error_of_score(rung.ssimulacra2) / floors->limits.error;
    return rung.floor_met >= floors->ssim &&
           ssimulacra2_meets(rung.ssimulacra2, floors->perceptual);
}

/* Follows settings that met the floors with ones aimed closer to them. If those miss, the first are
 * run again: that is rare, and a copy of their values would add a tenth to the peak memory. */
static bool try_closer(struct requantiser *requantiser, struct planner *planner,
                       const struct floors *floors, float aim)
{
    struct planner closer = *planner;
    struct limits shares;
    planner_choose(&closer, part_of(floors->limits, aim));
    if (chosen_bits(&closer) >= (1 - WORTH_MEASURING) * chosen_bits(planner))
        return true;
    return measure(requantiser, &closer, floors, &shares) ||
           measure(requantiser, planner, floors, &shares);
}

/* Tries until the floors are met, and once more if that was by far. Returns whether they were. */
static bool search(struct requantiser *requantiser, const struct survey surveys[],
                   const struct floors *floors)
{
    trial_bench_use(&requantiser->bench, surveys);
    trial_free(&requantiser->trial);
    struct planner planner;
    planner_init(&planner, surveys, requantiser->bench.source->facts.component_count,
                 floors->limits);
    struct limits shares;
    for (size_t misses = 0; misses < ARRAY_LENGTH(AIMS); misses++) {
        planner_choose(&planner, part_of(floors->limits, AIMS[misses]));
        if (measure(requantiser, &planner, floors, &shares))
            return fmaxf(shares.loss, shares.error) >= (misses ? CLOSE_AFTER_MISS : CLOSE_ENOUGH) ||
                   try_closer(requantiser, &planner, floors, misses ? AIM_AFTER_MISS : AIMS[0]);
        if (requantiser->bench.changed.samples.halved_chroma &&
            (shares.error > HALVING_ERROR || misses == HALVING_MISSES))
            break;
    }
    return false;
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
static bool search_samplings(struct requantiser *requantiser, const struct floors *floors)
{
    struct source *source = requantiser->bench.source;
    const unsigned count = source->facts.component_count;
    const struct limits limits = floors->limits;
    struct grid grids[JPEG_MAX_COMPONENTS];
    grids_of_source(grids, source);
    struct survey *surveys = source_allocate(source, count * sizeof *surveys);
    survey_make(&surveys[0], source, &grids[0], planner_usual_coarseness(limits));
    if (halving_is_possible(grids, source) &&
        survey_halved_chroma(surveys, source, grids, limits)) {
        surveys[0].grid.unit_width = surveys[0].grid.unit_height = 2;
        if (search(requantiser, surveys, floors))
            return true;
        surveys[0].grid = grids[0];
    }
    for (unsigned i = 1; i < count; i++)
        survey_make(&surveys[i], source, &grids[i], planner_usual_coarseness(limits));
    return search(requantiser, surveys, floors);
}

static void study(struct trial_bench *bench, struct rung *rung)
{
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
    const struct floors floors = floors_of(options->floor, perceptual_floor);
    if (!search_samplings(requantiser, &floors))
        return false;
    *rung = rung_of(&requantiser->trial, source);
    if (studies)
        study(&requantiser->bench, rung);
    trial_adopt(&requantiser->bench, &requantiser->trial);
    return true;
}

void requantiser_close(struct requantiser *requantiser)
{
    trial_bench_close(&requantiser->bench);
    trial_free(&requantiser->trial);
}
