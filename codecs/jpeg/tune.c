#include "codecs/jpeg/tune.h"

#include "base/alloc.h"
#include "codecs/jpeg/colours.h"
#include "codecs/jpeg/search.h"

#include <math.h>
#include <string.h>

enum {
    /* Measurements of one component for one floor: to land close, and to land at all. */
    POLISHING_TRIES = 3,
    MAX_TRIES = 8,
    /* Scores of the whole picture, in the search for a perceptual floor. */
    MAX_SCORES = 6,
    /* The widest DC step, in eighths of a grey level. Wider ones show as bands in a sky, to which
     * SSIM is nearly blind. */
    WIDEST_DC_STEP = 12,
};

static const double USUAL_FLOORS[] = {0.80, 0.85, 0.90, 0.95, 0.98};
/* A usual floor this close above the one asked for would give much the same rung. */
static const double FLOOR_SPACING = 0.005;
/* Above this floor the DC is sent whole. */
static const double WHOLE_DC_FLOOR = 0.97;

/* SSIM forgives ringing beside strong edges and, in chroma, a great deal of bleeding. So squared
 * error is limited too, in grey levels for each unit of SSIM that the floor gives up, and chroma
 * may use only part of what the floor allows. */
static const float LUMA_SQUARED_ERROR = 600;
static const float CHROMA_SQUARED_ERROR = 60;
static const float CHROMA_SHARE = 0.45F;
/* Before its first correction the estimate runs low. */
static const float FIRST_SHARE = 0.8F;
/* A change in size smaller than this share is not worth a measurement. */
static const float WORTHWHILE_GAIN = 0.01F;
/* The share of the allowed loss that is held back. It doubles with each miss. */
static const float CAUTION = 0.012F;
/* The search for a perceptual floor aims this many points above it, and stops within twice that. */
static const double SCORE_AIM = 1.2;

struct tuner {
    struct meter *meter;
    struct estimate estimate;
    float *tile_ssims;
    size_t floor_count;
    double floors[TUNE_MAX_STOPS];
    struct depths targets[TUNE_MAX_STOPS];
};

static void list_floors(struct tuner *tuner, double floor, bool only_lowest)
{
    if (floor > 0 && floor < 1)
        tuner->floors[tuner->floor_count++] = floor;
    for (size_t i = 0; i < ARRAY_LENGTH(USUAL_FLOORS); i++)
        if (USUAL_FLOORS[i] > floor + FLOOR_SPACING && !(only_lowest && tuner->floor_count > 0))
            tuner->floors[tuner->floor_count++] = USUAL_FLOORS[i];
}

static uint8_t missing_dc_bits(const struct source *source, double floor)
{
    unsigned step = 1;
    for (unsigned i = 0; i < source->facts.component_count; i++)
        if (source->reader.comp_info[i].quant_table->quantval[0] > step)
            step = source->reader.comp_info[i].quant_table->quantval[0];
    uint8_t missing = 0;
    while (floor <= WHOLE_DC_FLOOR && step << (missing + 1) <= WIDEST_DC_STEP)
        missing++;
    return missing;
}

/* Searches, measures and corrects the estimate in turn; returns the cheapest that met the floor. */
static struct depth tune_component(struct tuner *tuner, unsigned component,
                                   const struct depth *start, double floor)
{
    const struct estimate *estimate = &tuner->estimate;
    const bool chroma = source_is_chroma(tuner->meter->source, component);
    const float allowed = (float)(1 - floor);
    struct search_goal goal = {
        .start = *start,
        .loss = allowed * (chroma ? CHROMA_SHARE : FIRST_SHARE),
        .squared_error = allowed * (chroma ? CHROMA_SQUARED_ERROR : LUMA_SQUARED_ERROR),
    };
    struct depth best = {.missing = {start->missing[0]}};
    bool found = false;
    float caution = CAUTION;
    for (int tries = 1; tries <= MAX_TRIES; tries++) {
        const struct depth depth = search_depth(estimate, &goal);
        if (search_bits(estimate, start, &depth) >=
            search_bits(estimate, start, &best) * (1 - WORTHWHILE_GAIN))
            break;
        const struct ssim_score score =
            meter_component(tuner->meter, component, &depth, tuner->tile_ssims);
        if (meter_floor_met(score) >= floor) {
            best = depth;
            found = true;
        } else if (tries > 1) {
            caution *= 2;
        }
        if (found && (chroma || tries >= POLISHING_TRIES))
            break;
        estimate_correct(&tuner->estimate, &depth, score.mean, tuner->tile_ssims);
        goal.loss = allowed * (chroma ? CHROMA_SHARE : 1) * (1 - caution);
    }
    return best;
}

static void tune_targets(struct tuner *tuner, bool whole_dc)
{
    struct source *source = tuner->meter->source;
    for (unsigned component = 0; component < source->facts.component_count; component++) {
        estimate_make(&tuner->estimate, source, component);
        if (!tuner->tile_ssims)
            tuner->tile_ssims = source_allocate(source, tuner->estimate.tile_count * sizeof(float));
        struct depth depth;
        memset(&depth, DEPTH_ABSENT, sizeof depth);
        for (size_t i = 0; i < tuner->floor_count; i++) {
            depth.missing[0] = whole_dc ? 0 : missing_dc_bits(source, tuner->floors[i]);
            depth = tune_component(tuner, component, &depth, tuner->floors[i]);
            tuner->targets[i].components[component] = depth;
        }
    }
}

/* The first try can miss a floor: in a very dark picture by its coarse DC, and in RGB or CMYK
 * because components are tuned as coded but judged as Y, Cb and Cr. */
static void retune_until_met(struct tuner *tuner)
{
    const double floor = tuner->floors[0];
    struct rung rung;
    for (int retry = 0; retry < 3 && !meter_rung(tuner->meter, &tuner->targets[0], floor, &rung);
         retry++) {
        for (size_t i = 0; i < tuner->floor_count; i++)
            tuner->floors[i] = 1 - (1 - tuner->floors[i]) * 0.8;
        tune_targets(tuner, true);
    }
}

/* About the lowest SSIM floor, from `floor` up, whose target also meets the perceptual floor; 1 if
 * none was found. */
static double floor_for_score(struct tuner *tuner, double floor)
{
    const double wanted = tuner->meter->perceptual_floor;
    const double aimed_error = ssimulacra2_error_of_score(fmin(wanted + SCORE_AIM, 100));
    double missed = 0;
    double met = 1;
    double next = floor > 0 ? floor : CODEC_USUAL_FLOOR;
    tuner->floor_count = 1;
    for (int tries = 1; tries <= MAX_SCORES && next < 1; tries++) {
        tuner->floors[0] = next;
        tune_targets(tuner, false);
        const double score = meter_score(tuner->meter, &tuner->targets[0]);
        *(ssimulacra2_meets(score, wanted) ? &met : &missed) = next;
        if (met == next && (next <= floor || score < wanted + 2 * SCORE_AIM))
            break;
        if (met < 1 && tries >= POLISHING_TRIES)
            break;
        next = 1 - (1 - next) * fmin(aimed_error / ssimulacra2_error_of_score(score), 2);
        if (next <= missed || next >= met)
            next = (missed + met) / 2;
        next = fmax(next, floor);
    }
    return met;
}

void tune_script(struct meter *meter, double floor, bool only_lowest, struct script *script,
                 struct stops *stops)
{
    static const struct depths whole = {0};
    const struct jpeg_facts *facts = &meter->source->facts;
    struct tuner tuner = {.meter = meter};
    if (meter->perceptual_floor > 0)
        floor = floor_for_score(&tuner, floor);
    const bool is_tuned =
        only_lowest && floor < 1 && tuner.floor_count == 1 && tuner.floors[0] == floor;
    tuner.floor_count = 0;
    list_floors(&tuner, floor, only_lowest);
    if (tuner.floor_count > 0 && !is_tuned)
        tune_targets(&tuner, false);
    if (tuner.floor_count > 0)
        retune_until_met(&tuner);
    script->count = 0;
    stops->count = 0;
    for (size_t i = 0; i < tuner.floor_count; i++) {
        /* A stop is taken only if the rest of the picture still fits in the script after it. */
        struct script longer = *script;
        if (!script_extend(&longer, facts, &tuner.targets[i]) || longer.count == script->count)
            continue;
        const unsigned scans = longer.count;
        if (!script_extend(&longer, facts, &whole) || longer.count == scans)
            break;
        *script = longer;
        script->count = stops->scans[stops->count++] = scans;
    }
    script_extend(script, facts, &whole);
    stops->scans[stops->count++] = script->count;
}
