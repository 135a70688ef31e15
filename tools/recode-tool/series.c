#include "tools/recode-tool/series.h"

#include "tools/recode-tool/picture_pair.h"

#include <limits.h>
#include <stdlib.h>

/* Each pair is about where an average photo meets both. */
const struct series USUAL_SERIES = {
    .floors = {{0.80, 40}, {0.85, 50}, {0.90, 60}, {0.925, 68}, {0.95, 75}, {0.98, 85}, {1, 0}},
    .count = 7,
};
static const struct floors UNDER_USUAL = {0.70, 20};

static void add_if_higher(struct series *series, struct floors floors)
{
    const struct floors lowest = series->floors[0];
    if (floors.ssim > lowest.ssim && (floors.ssim == 1 || floors.ssimulacra2 > lowest.ssimulacra2))
        series->floors[series->count++] = floors;
}

struct series series_down_to(struct floors lowest)
{
    struct series series = {.floors = {lowest}, .count = 1};
    add_if_higher(&series, UNDER_USUAL);
    for (unsigned i = 0; i < USUAL_SERIES.count; i++)
        add_if_higher(&series, USUAL_SERIES.floors[i]);
    return series;
}

static double number_at(const struct text_list *list, size_t index)
{
    return list->count ? strtod(list->items[list->count > 1 ? index : 0], NULL) : 0;
}

static int compare_floors(const void *first, const void *second)
{
    const struct floors *a = first;
    const struct floors *b = second;
    if (a->ssim != b->ssim)
        return a->ssim < b->ssim ? -1 : 1;
    return (a->ssimulacra2 > b->ssimulacra2) - (a->ssimulacra2 < b->ssimulacra2);
}

bool series_of_lists(const struct text_list *floors, const struct text_list *scores,
                     struct series *series, struct buffer *problem)
{
    const size_t count = floors->count > scores->count ? floors->count : scores->count;
    if (floors->count > 1 && scores->count > 1 && floors->count != scores->count) {
        buffer_printf(problem,
                      "--floor has %zu numbers and --perceptual-floor %zu; give as many of each, "
                      "or one of either",
                      floors->count, scores->count);
        return false;
    }
    if (count >= LADDER_MAX_RUNGS) {
        buffer_printf(problem, "give at most %d floors", LADDER_MAX_RUNGS - 1);
        return false;
    }
    *series = (struct series){0};
    while (series->count < count) {
        series->floors[series->count] =
            (struct floors){number_at(floors, series->count), number_at(scores, series->count)};
        series->count++;
    }
    qsort(series->floors, count, sizeof *series->floors, compare_floors);
    series->floors[series->count++] = (struct floors){.ssim = 1};
    return true;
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

static enum codec_status make_alone(struct floors floors, const struct input *input,
                                    struct layer_options options, struct buffer *file,
                                    struct rung *rung, struct codec_error *error)
{
    options.floor = floors.ssim;
    if (options.purpose == LAYER_FOR_STEPS)
        options.purpose = LAYER_FOR_LAST_RUNG;
    struct ladder made;
    const enum codec_status status =
        input_layer(input, &options, floors.ssimulacra2, file, &made, error);
    if (status == CODEC_OK)
        *rung = made.rungs[0];
    return status;
}

/* A codec takes few measures of a rung that is made for use, so a photo's is measured afresh. */
static enum codec_status make_cut(struct floors floors, const struct input *input,
                                  struct layer_options options, struct buffer *file,
                                  struct rung *rung, struct codec_error *error)
{
    const bool is_picture = input->format->kind == MEDIA_PICTURE;
    const bool is_uncut = floors.ssim == 1;
    if (!is_picture && (is_uncut || floors.ssim == 0))
        return codec_stop(error, CODEC_DECLINED, "has no rung at these floors");
    options.floor = is_uncut ? 0 : floors.ssim;
    options.fixed_layers = is_uncut ? UINT_MAX : 0;
    options.purpose = is_uncut ? LAYER_FOR_STUDY : LAYER_FOR_LAST_RUNG;
    struct buffer layered = {0};
    struct ladder made;
    enum codec_status status =
        input_layer(input, &options, floors.ssimulacra2, &layered, &made, error);
    if (status == CODEC_OK) {
        *rung = made.rungs[made.count - 1];
        if (rung->bytes == layered.size)
            buffer_append(file, layered.data, layered.size);
        else
            status = input->codec->cut(buffer_span(&layered), rung->layers, file, error);
    }
    buffer_free(&layered);
    if (status != CODEC_OK || !is_picture)
        return status;
    struct pair_measures measures;
    status = picture_pair_measure(buffer_span(&input->bytes), buffer_span(file), &measures, error);
    *rung = measures.rung;
    return status;
}

/* Adds it unless it is the rung above over again. */
static enum codec_status add_rung(const struct series *series, unsigned number,
                                  const struct input *input, const struct layer_options *options,
                                  struct buffer *files, struct ladder *ladder,
                                  struct codec_error *error)
{
    struct buffer file = {0};
    struct rung rung = {0};
    const enum codec_status status = (series_applies(input, options) ? make_alone : make_cut)(
        series_floors(series, number), input, *options, &file, &rung, error);
    if (status == CODEC_OK && (!input->format->is_reencoded || ladder->count == 0 ||
                               ladder->rungs[ladder->count - 1].bytes != rung.bytes)) {
        rung.layers = number;
        ladder->rungs[ladder->count++] = rung;
        buffer_append(files, file.data, rung.bytes);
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
