#include "codecs/jpeg/trial.h"

#include <string.h>

void trial_bench_open(struct trial_bench *bench, struct source *source, struct padding *padding,
                      bool scores)
{
    const struct jpeg_facts *facts = &source->facts;
    bench->source = bench->bands.source = source;
    canvas_open(&bench->original, source);
    canvas_open(&bench->changed, source);
    padding_swap(padding);
    canvas_draw_source(&bench->original, source);
    padding_swap(padding);
    bench->surveys = source_allocate(source, facts->component_count * sizeof *bench->surveys);
    for (unsigned i = 0; i < facts->component_count; i++)
        survey_make(&bench->surveys[i], source, i);
    if (scores)
        bench->scorer = ssimulacra2_create(samples_as_rgb(&bench->original.samples), facts->width,
                                           facts->height, SSIM_KERNEL_FASTEST);
}

/* Fills `count` blocks with the values, times `steps` unless that is NULL. Returns where the next
 * block's values are. */
static const struct kept_value *expand(const struct kept_value *values, const UINT16 *steps,
                                       JBLOCK *blocks, size_t count)
{
    memset(blocks, 0, count * sizeof *blocks);
    for (size_t x = 0; x < count; values++) {
        blocks[x][values->index] = (JCOEF)(values->value * (steps ? steps[values->index] : 1));
        x += values->index == 0;
    }
    return values;
}

static void requantise_component(struct trial_bench *bench, unsigned component,
                                 struct setting setting, struct trial *trial)
{
    const jpeg_component_info *shape = &bench->source->reader.comp_info[component];
    const size_t width = shape->width_in_blocks;
    const struct survey *survey = &bench->surveys[component];
    struct trellis trellis;
    trellis_prepare(&trellis, survey, setting);
    memcpy(trial->steps[component], trellis.steps.steps, sizeof trial->steps[component]);
    for (size_t row = 0; row < shape->height_in_blocks; row++) {
        const JBLOCK *blocks = source_block_row(bench->source, component, row);
        const struct mask *masks = survey->masks + row * width;
        struct kept_value *kept =
            (void *)buffer_reserve(&trial->values, width * DCTSIZE2 * sizeof *kept);
        size_t count = 0;
        for (size_t x = 0; x < width; x++)
            count += trellis_choose(&trellis, blocks[x], masks[x], kept + count, &(float){0});
        buffer_commit(&trial->values, count * sizeof *kept);
    }
}

void trial_draw(struct trial_bench *bench, const struct trial *trial)
{
    const struct kept_value *values = (const void *)trial->values.data;
    for (unsigned i = 0; i < bench->source->facts.component_count; i++) {
        const jpeg_component_info *shape = &bench->source->reader.comp_info[i];
        for (size_t row = 0; row < shape->height_in_blocks; row++) {
            values = expand(values, trial->steps[i], canvas_blocks(&bench->changed, i),
                            shape->width_in_blocks);
            canvas_draw_row(&bench->changed, i, row);
        }
    }
}

void trial_run(struct trial_bench *bench, const struct setting settings[], struct trial *trial)
{
    buffer_truncate(&trial->values, 0);
    for (unsigned i = 0; i < bench->source->facts.component_count; i++)
        requantise_component(bench, i, settings[i], trial);
    trial_draw(bench, trial);
    const struct samples *changed = &bench->changed.samples;
    bands_compare(&bench->bands, &bench->original.samples, changed, trial->planes);
    trial->ssimulacra2 =
        bench->scorer ? ssimulacra2_score(bench->scorer, samples_as_rgb(changed)) : 0;
}

void trial_adopt(struct trial_bench *bench, const struct trial *trial)
{
    struct source *source = bench->source;
    const struct kept_value *values = (const void *)trial->values.data;
    for (unsigned i = 0; i < source->facts.component_count; i++) {
        const jpeg_component_info *shape = &source->reader.comp_info[i];
        for (size_t row = 0; row < shape->height_in_blocks; row++)
            values =
                expand(values, NULL, source_writable_row(source, i, row), shape->width_in_blocks);
        source_set_steps(source, i, trial->steps[i]);
    }
}

void trial_bench_close(struct trial_bench *bench)
{
    ssimulacra2_destroy(bench->scorer);
    canvas_close(&bench->original);
    canvas_close(&bench->changed);
}
