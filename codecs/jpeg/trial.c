#include "codecs/jpeg/trial.h"

#include "codecs/jpeg/dc_trellis.h"

#include <string.h>

void trial_bench_open(struct trial_bench *bench, struct source *source, struct padding *padding,
                      bool scores)
{
    const struct jpeg_facts *facts = &source->facts;
    struct grid grids[JPEG_MAX_COMPONENTS];
    grids_of_source(grids, source);
    bench->source = bench->bands.source = source;
    canvas_open(&bench->original, source, grids);
    padding_swap(padding);
    canvas_draw_source(&bench->original, source);
    padding_swap(padding);
    if (scores)
        bench->scorer = ssimulacra2_create(samples_as_rgb(&bench->original.samples), facts->width,
                                           facts->height, SSIM_KERNEL_FASTEST);
}

void trial_bench_use(struct trial_bench *bench, const struct survey surveys[])
{
    const unsigned count = bench->source->facts.component_count;
    struct grid grids[JPEG_MAX_COMPONENTS];
    for (unsigned i = 0; i < count; i++)
        grids[i] = surveys[i].grid;
    bench->surveys = surveys;
    canvas_close(&bench->changed);
    canvas_open(&bench->changed, bench->source, grids);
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
                                 struct setting setting, struct coded_component *coded)
{
    const struct survey *survey = &bench->surveys[component];
    const size_t width = survey->grid.width;
    struct trellis trellis;
    trellis_prepare(&trellis, survey, setting);
    coded->setting = setting;
    memcpy(coded->steps, trellis.steps.steps, sizeof coded->steps);
    buffer_truncate(&coded->values, 0);
    JCOEF *dcs = (void *)buffer_reserve(&bench->dcs, width * survey->grid.height * sizeof *dcs);
    dc_trellis_choose(survey, &trellis.steps, dcs);
    for (size_t row = 0; row < survey->grid.height; row++) {
        const JBLOCK *blocks = survey->grid.rows[row];
        const struct mask *masks = survey->masks + row * width;
        struct kept_value *kept =
            (void *)buffer_reserve(&coded->values, width * DCTSIZE2 * sizeof *kept);
        size_t count = 0;
        for (size_t x = 0; x < width; x++) {
            count += trellis_choose(&trellis, blocks[x], &masks[x], kept + count, &(float){0});
            kept[count++] = (struct kept_value){0, *dcs++};
        }
        buffer_commit(&coded->values, count * sizeof *kept);
    }
}

static void draw_component(struct trial_bench *bench, unsigned component,
                           const struct coded_component *coded)
{
    const struct grid *grid = &bench->surveys[component].grid;
    const struct kept_value *values = (const void *)coded->values.data;
    for (size_t row = 0; row < grid->height; row++) {
        values =
            expand(values, coded->steps, canvas_blocks(&bench->changed, component), grid->width);
        canvas_draw_row(&bench->changed, component, row);
    }
}

void trial_run(struct trial_bench *bench, const struct setting settings[], struct trial *trial)
{
    bool redrawn[JPEG_MAX_COMPONENTS] = {0};
    for (unsigned i = 0; i < bench->source->facts.component_count; i++) {
        struct coded_component *coded = &trial->components[i];
        redrawn[i] = coded->setting.coarseness != settings[i].coarseness ||
                     coded->setting.tilt != settings[i].tilt;
        if (redrawn[i]) {
            requantise_component(bench, i, settings[i], coded);
            draw_component(bench, i, coded);
        }
    }
    const struct samples *changed = &bench->changed.samples;
    bands_compare(&bench->bands, &bench->original.samples, changed, redrawn, trial->planes);
    trial->ssimulacra2 =
        bench->scorer ? ssimulacra2_score(bench->scorer, samples_as_rgb(changed)) : 0;
}

void trial_free(struct trial *trial)
{
    for (size_t i = 0; i < JPEG_MAX_COMPONENTS; i++)
        buffer_free(&trial->components[i].values);
    *trial = (struct trial){0};
}

void trial_adopt(struct trial_bench *bench, const struct trial *trial)
{
    struct source *source = bench->source;
    const bool halved_chroma = bench->changed.samples.halved_chroma;
    trial_bench_close(bench);
    if (halved_chroma)
        source_halve_chroma(source);
    for (unsigned i = 0; i < source->facts.component_count; i++) {
        const struct kept_value *values = (const void *)trial->components[i].values.data;
        const struct grid *grid = &bench->surveys[i].grid;
        for (size_t row = 0; row < grid->height; row++)
            values = expand(values, NULL, source_writable_row(source, i, row), grid->width);
        source_set_steps(source, i, trial->components[i].steps);
    }
}

void trial_bench_close(struct trial_bench *bench)
{
    ssimulacra2_destroy(bench->scorer);
    bench->scorer = NULL;
    buffer_free(&bench->dcs);
    canvas_close(&bench->original);
    canvas_close(&bench->changed);
}
