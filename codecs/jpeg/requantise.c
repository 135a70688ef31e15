#include "codecs/jpeg/requantise.h"

#include "base/alloc.h"
#include "codecs/jpeg/colours.h"
#include "codecs/jpeg/meter.h"
#include "codecs/jpeg/planner.h"
#include "codecs/quality/metrics.h"

#include <math.h>

/* The share of the allowed loss that each try aims at. The first leaves room for the forecast's
 * error. The second is corrected by a measurement, and the later ones follow misses. */
static const float AIMS[] = {0.94F, 0.98F, 0.95F, 0.88F, 0.7F, 0.4F, 0.1F};
/* A result that uses this share of what a floor allows is kept. Measuring again would cost half as
 * much CPU time again, and save under a tenth of the bytes. */
static const double CLOSE_ENOUGH = 0.86;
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

/* Leaves the cheapest trial that met the floors in `best`, and returns whether there was one. */
static bool search(struct requantiser *requantiser, double floor, double perceptual_floor)
{
    const struct source *source = requantiser->bench.source;
    const struct limits limits = {
        .loss = floor > 0 ? (float)(1 - floor) : INFINITY,
        .error = perceptual_floor > 0
                     ? (float)ssimulacra2_error_of_score(perceptual_floor + SSIMULACRA2_MARGIN)
                     : INFINITY,
    };
    struct planner planner;
    planner_init(&planner, requantiser->bench.surveys, source->facts.component_count);
    float best_bits = INFINITY;
    for (size_t tries = 0; tries < (isinf(best_bits) ? ARRAY_LENGTH(AIMS) : POLISHING_TRIES);
         tries++) {
        planner_choose(&planner,
                       (struct limits){limits.loss * AIMS[tries], limits.error * AIMS[tries]});
        struct setting settings[JPEG_MAX_COMPONENTS];
        float bits = 0;
        for (unsigned i = 0; i < planner.component_count; i++) {
            settings[i] = planner.components[i].chosen.setting;
            bits += planner.components[i].chosen.bits;
        }
        if (bits >= best_bits)
            break;
        struct trial *trial = &requantiser->latest;
        trial_run(&requantiser->bench, settings, trial);
        requantiser->measurements++;
        correct(&planner, trial, source);
        const struct rung rung = rung_of(trial, source);
        if (rung.floor_met < floor || !ssimulacra2_meets(rung.ssimulacra2, perceptual_floor))
            continue;
        const struct trial spare = requantiser->best;
        requantiser->best = *trial;
        *trial = spare;
        best_bits = bits;
        if (1 - rung.floor_met >= CLOSE_ENOUGH * limits.loss ||
            ssimulacra2_error_of_score(rung.ssimulacra2) >= CLOSE_ENOUGH * limits.error)
            break;
    }
    return !isinf(best_bits);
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
    if (!search(requantiser, options->floor, perceptual_floor))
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
    buffer_free(&requantiser->latest.values);
    buffer_free(&requantiser->best.values);
}
