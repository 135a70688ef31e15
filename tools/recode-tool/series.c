#include "tools/recode-tool/series.h"

#include <math.h>

/* Each pair is about where an average photo meets both. */
const struct series USUAL_SERIES = {
    .floors = {{0.80, 40}, {0.85, 50}, {0.90, 60}, {0.925, 68}, {0.95, 75}, {0.98, 85}, {1, 0}},
    .count = 7,
};
static const struct floors UNDER_USUAL = {0.70, 20};

static void add_if_higher(struct series *series, struct floors floors)
{
    if (floors.ssim == 1 || floors.ssimulacra2 > series->floors[0].ssimulacra2)
        series->floors[series->count++] =
            (struct floors){fmax(floors.ssim, series->floors[0].ssim), floors.ssimulacra2};
}

struct series series_down_to(struct floors lowest)
{
    struct series series = {.floors = {lowest}, .count = 1};
    add_if_higher(&series, UNDER_USUAL);
    for (unsigned i = 0; i < USUAL_SERIES.count; i++)
        add_if_higher(&series, USUAL_SERIES.floors[i]);
    return series;
}

bool series_applies(const struct input *input, const struct layer_options *options)
{
    return input->format->is_reencoded ||
           (options->ladder == LADDER_REQUANTISED && input->format->has_ladder_kinds);
}

struct floors series_floors(const struct series *series, unsigned number)
{
    return series->floors[(number < series->count ? number : series->count) - 1];
}

/* Adds it unless it is the rung above over again. */
static enum codec_status add_rung(const struct series *series, unsigned number,
                                  const struct input *input, const struct layer_options *options,
                                  struct buffer *files, struct ladder *ladder,
                                  struct codec_error *error)
{
    const struct floors floors = series_floors(series, number);
    struct layer_options rung_options = *options;
    rung_options.floor = floors.ssim;
    if (options->purpose == LAYER_FOR_STEPS)
        rung_options.purpose = LAYER_FOR_LAST_RUNG;
    struct buffer file = {0};
    struct ladder made;
    const enum codec_status status =
        codec_layer(input->codec, buffer_span(&input->bytes), &rung_options, floors.ssimulacra2,
                    &file, &made, error);
    if (status == CODEC_OK && (!input->format->is_reencoded || ladder->count == 0 ||
                               ladder->rungs[ladder->count - 1].bytes != made.rungs[0].bytes)) {
        made.rungs[0].layers = number;
        ladder->rungs[ladder->count++] = made.rungs[0];
        buffer_append(files, file.data, made.rungs[0].bytes);
    }
    buffer_free(&file);
    return status;
}

enum codec_status series_make(const struct series *series, const struct input *input,
                              const struct layer_options *options, struct buffer *files,
                              struct ladder *ladder, struct codec_error *error)
{
    *ladder = (struct ladder){.total_layers = series->count};
    enum codec_status status = CODEC_OK;
    /* Line art loses nothing under any floor, and one trial shows that. */
    if (input->format->is_reencoded) {
        status = add_rung(series, 1, input, options, files, ladder, error);
        if (status != CODEC_OK || ladder->rungs[0].floor_met == 1)
            return status;
        ladder->count = 0;
        buffer_truncate(files, 0);
    }
    /* Declining one rung, as no smaller, says nothing about those below. */
    for (unsigned number = series->count; number > 0 && status != CODEC_FAILED; number--)
        status = add_rung(series, number, input, options, files, ladder, error);
    return status != CODEC_FAILED && ladder->count > 0 ? CODEC_OK : status;
}
