#include "codecs/jpeg/jpeg.h"

#include "base/alloc.h"
#include "codecs/jpeg/cut.h"
#include "codecs/jpeg/lossless.h"
#include "codecs/jpeg/requantise.h"
#include "codecs/jpeg/trailer.h"
#include "codecs/jpeg/tune.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

struct job {
    const struct layer_options *options;
    struct buffer *layered;
    struct ladder *ladder;
    struct codec_error *error;
    struct source source;
    struct meter meter;
    struct requantiser requantiser;
    struct script script;
};

static bool measure(struct job *job, unsigned scans, struct rung *rung)
{
    const struct depths depths = script_depths(&job->script, scans);
    *rung = (struct rung){.layers = scans};
    if (!meter_rung(&job->meter, &depths, job->options->floor, rung))
        return false;
    if (job->options->purpose == LAYER_FOR_STUDY)
        meter_study(&job->meter, &depths, rung);
    return true;
}

static bool list_if_met(struct job *job, unsigned scans)
{
    const bool met = measure(job, scans, &job->ladder->rungs[job->ladder->count]);
    job->ladder->count += met;
    return met;
}

/* Until each component has some AC, libjpeg blurs its DC, and colours bleed though SSIM is high. */
static unsigned fewest_ijg_scans(const struct job *job)
{
    const bool has_floor = job->options->floor > 0 || job->meter.perceptual_floor > 0;
    return job->script.fewest + (has_floor ? job->source.facts.component_count : 0);
}

/* The answer is usually near the middle of the script, so the walk starts there. */
static void list_last_ijg_rung(struct job *job)
{
    unsigned scans = job->script.count / 2 + 1;
    struct rung lower;
    if (list_if_met(job, scans))
        while (scans > fewest_ijg_scans(job) && measure(job, --scans, &lower))
            job->ladder->rungs[0] = lower;
    else
        while (scans < job->script.count && !list_if_met(job, scans + 1))
            scans++;
}

static void list_ijg_rungs(struct job *job)
{
    unsigned scans = job->script.count;
    while (scans >= fewest_ijg_scans(job) && list_if_met(job, scans))
        scans--;
}

static void list_tuned_rungs(struct job *job, const struct stops *stops)
{
    if (job->options->purpose == LAYER_FOR_LAST_RUNG)
        for (size_t i = 0; i < stops->count && job->ladder->count == 0; i++)
            list_if_met(job, stops->scans[i]);
    else
        for (size_t i = stops->count; i-- > 0;)
            list_if_met(job, stops->scans[i]);
}

static void list_fixed_rung(struct job *job)
{
    unsigned scans = job->options->fixed_layers;
    if (scans > job->script.count)
        scans = job->script.count;
    if (scans < job->script.fewest)
        scans = job->script.fewest;
    job->ladder->rungs[job->ladder->count++] = (struct rung){.layers = scans};
}

static void plan_cuts(struct job *job)
{
    const struct layer_options *options = job->options;
    const bool only_last = options->purpose == LAYER_FOR_LAST_RUNG && !options->fixed_layers;
    struct stops stops = {0};
    if (options->ladder == LADDER_TUNED)
        tune_script(&job->meter, options->floor, only_last, &job->script, &stops);
    else
        script_make_ijg(&job->script, &job->source.facts);
    if (options->fixed_layers)
        list_fixed_rung(job);
    else if (options->ladder == LADDER_TUNED)
        list_tuned_rungs(job, &stops);
    else if (only_last)
        list_last_ijg_rung(job);
    else
        list_ijg_rungs(job);
}

/* With the original padding, so that nothing is lost. */
static void list_only_uncut_rung(struct job *job)
{
    const bool measured = !job->options->fixed_layers;
    const bool studied = job->options->purpose == LAYER_FOR_STUDY;
    const bool scored = measured && (studied || job->meter.perceptual_floor > 0);
    padding_swap(&job->meter.padding);
    job->ladder->rungs[0] = (struct rung){.layers = job->script.count,
                                          .ssimulacra2 = scored ? 100 : 0,
                                          .ssim = measured,
                                          .floor_met = measured,
                                          .psnr = studied ? INFINITY : 0,
                                          .ms_ssim = studied};
    job->ladder->count = 1;
}

/* Layers lose nothing until they are cut, but new padding does lose a little. So the uncut rung is
 * offered only by itself, with the original padding. A study lists it, as it was measured. */
static void keep_uncut_rung_lossless(struct job *job)
{
    struct ladder *ladder = job->ladder;
    const unsigned uncut = job->script.count;
    if (job->meter.padding.count == 0 || job->options->purpose == LAYER_FOR_STUDY)
        return;
    if (ladder->count == 0 || ladder->rungs[ladder->count - 1].layers == uncut) {
        list_only_uncut_rung(job);
    } else if (ladder->rungs[0].layers == uncut) {
        memmove(ladder->rungs, ladder->rungs + 1, --ladder->count * sizeof *ladder->rungs);
    }
}

/* A floor too high for any loss may still leave a saving in a progressive rewrite. */
static void plan_requantised(struct job *job)
{
    struct rung *rung = &job->ladder->rungs[0];
    if (requantise(&job->requantiser, &job->source, &job->meter.padding, job->options,
                   job->meter.perceptual_floor, rung)) {
        script_make_requantised(&job->script, &job->source.facts);
        rung->layers = job->script.count;
        job->ladder->count = 1;
    } else {
        lossless_choose_script(&job->source, job->layered, &job->script);
        list_only_uncut_rung(job);
    }
}

/* Sizes the rungs, and drops those that save nothing. */
static void size_rungs(struct job *job)
{
    struct ladder *ladder = job->ladder;
    size_t kept = 0;
    for (size_t i = 0; i < ladder->count; i++) {
        struct rung rung = ladder->rungs[i];
        rung.bytes = jpeg_cut_size(buffer_span(job->layered), rung.layers);
        if (rung.bytes < job->source.file.size || job->options->purpose == LAYER_FOR_STUDY)
            ladder->rungs[kept++] = rung;
    }
    ladder->count = kept;
}

static enum codec_status run_job(void *context)
{
    struct job *job = context;
    const enum codec_status status = source_read(&job->source, job->error);
    if (status != CODEC_OK)
        return status;
    if (!job->source.facts.was_cut)
        padding_replace(&job->meter.padding, &job->source);
    if (job->options->ladder == LADDER_REQUANTISED && !job->options->fixed_layers) {
        plan_requantised(job);
    } else {
        plan_cuts(job);
        keep_uncut_rung_lossless(job);
    }
    job->ladder->total_layers = job->script.count;
    if (job->ladder->count > 0) {
        source_write(&job->source, &job->script, job->ladder->rungs[0].layers,
                     job->options->strip_metadata, job->layered);
        if (!job->options->strip_metadata)
            jpeg_keep_trailer(job->source.file, job->layered);
        size_rungs(job);
    }
    if (job->ladder->count == 0)
        return codec_stop(job->error, CODEC_DECLINED, "would not get smaller");
    return CODEC_OK;
}

static enum codec_status check(const struct jpeg_facts *facts, const struct layer_options *options,
                               struct codec_error *error)
{
    const enum codec_status status = jpeg_check_recodable(facts, options->strip_metadata, error);
    if (status != CODEC_OK)
        return status;
    /* A floor holds against the original, and that is gone. */
    const bool cuts_further = options->ladder != LADDER_TUNED && options->fixed_layers &&
                              options->fixed_layers < facts->scan_count;
    if (facts->was_cut && !cuts_further)
        return codec_stop(error, CODEC_DECLINED, "was already recoded");
    const bool measures = !options->fixed_layers || options->ladder == LADDER_TUNED;
    if (measures && (facts->width < SSIM_WINDOW || facts->height < SSIM_WINDOW))
        return codec_stop(error, CODEC_DECLINED, "is too small for its quality to be measured");
    return CODEC_OK;
}

enum codec_status jpeg_layer_perceptual(struct span original, const struct layer_options *options,
                                        double perceptual_floor, struct buffer *layered,
                                        struct ladder *ladder, struct codec_error *error)
{
    *ladder = (struct ladder){0};
    struct jpeg_facts facts;
    enum codec_status status = jpeg_read_facts(original, &facts, error);
    if (status == CODEC_OK)
        status = check(&facts, options, error);
    if (status != CODEC_OK)
        return status;
    struct job *job = xmalloc(sizeof *job);
    *job = (struct job){.options = options,
                        .layered = layered,
                        .ladder = ladder,
                        .error = error,
                        .meter = {.source = &job->source, .perceptual_floor = perceptual_floor}};
    source_init(&job->source, original, &facts);
    status = jpeg_guard_run(&job->source.guard, run_job, job, error);
    requantiser_close(&job->requantiser);
    meter_close(&job->meter);
    source_close(&job->source);
    free(job);
    return status;
}

enum codec_status jpeg_layer(struct span original, const struct layer_options *options,
                             struct buffer *layered, struct ladder *ladder,
                             struct codec_error *error)
{
    return jpeg_layer_perceptual(original, options, 0, layered, ladder, error);
}
