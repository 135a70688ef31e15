#include "base/alloc.h"
#include "tools/recode-tool/commands.h"
#include "tools/recode-tool/input.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/outcome.h"
#include "tools/recode-tool/parallel.h"
#include "tools/recode-tool/plain.h"
#include "tools/recode-tool/results.h"
#include "tools/recode-tool/study.h"

#include <stdlib.h>

enum {
    /* About what the viewer takes for each byte of a picture, in base 64: it holds the picture once
     * for a ladder of cuts, and once for each rung of a series. */
    VIEWER_PERCENT_FOR_CUTS = 135,
    VIEWER_PERCENT_FOR_EACH_RUNG = 70,
};

struct measure {
    const struct request *request;
    struct items items;
    struct study study; /* a file for each item */
    struct outcome *outcomes;
    bool *in_viewer;
    bool failed;
};

static bool is_asked_for(const struct request *request, size_t kind)
{
    return !request->ladder_given || kind == request->ladder;
}

static void choose_viewer_files(struct measure *measure)
{
    uint64_t percent = 0;
    for (size_t kind = 0; kind < LADDER_KINDS; kind++)
        if (is_asked_for(measure->request, kind))
            percent += study_is_series(&measure->study, kind)
                           ? VIEWER_PERCENT_FOR_EACH_RUNG * measure->study.series.count
                           : VIEWER_PERCENT_FOR_CUTS;
    uint64_t room = measure->request->html_path ? measure->request->viewer_bytes : 0;
    for (size_t i = 0; i < measure->items.count; i++) {
        const uint64_t bytes = (uint64_t)measure->items.all[i].status.st_size * percent / 100;
        measure->in_viewer[i] = !measure->items.all[i].left_out &&
                                S_ISREG(measure->items.all[i].status.st_mode) && bytes <= room;
        room -= measure->in_viewer[i] ? bytes : 0;
    }
}

static void measure_item(void *context, size_t index)
{
    struct measure *measure = context;
    const struct request *request = measure->request;
    struct studied_file *file = &measure->study.files[index];
    struct outcome *outcome = &measure->outcomes[index];
    struct input input = {0};
    outcome->status = input_read_layerable(&measure->items.all[index], &input, &outcome->error);
    outcome->is_media = input.is_media;
    file->path = measure->items.all[index].path;
    file->original_bytes = input.bytes.size;
    file->is_reencoded = input.is_media && input.format->is_reencoded;
    file->is_photo = input.is_media && input.format->has_ladder_kinds;
    struct layer_options options = request_layer_options(request);
    options.purpose = LAYER_FOR_STUDY;
    for (size_t kind = 0; kind < LADDER_KINDS && outcome->status == CODEC_OK; kind++) {
        options.ladder = (enum ladder_kind)kind;
        if (file->is_photo ? !is_asked_for(request, kind) : kind > 0)
            continue;
        outcome->status =
            measure->study.has_own_floors || series_applies(&input, &options)
                ? series_make(&measure->study.series, &input, &options, &file->layered[kind],
                              &file->ladders[kind], &outcome->error)
                : codec_layer(input.codec, buffer_span(&input.bytes), &options, 0,
                              &file->layered[kind], &file->ladders[kind], &outcome->error);
        if (outcome->status != CODEC_OK)
            file->ladders[kind].count = 0;
        if (outcome->status != CODEC_OK || !file->is_photo || !measure->in_viewer[index])
            buffer_free(&file->layered[kind]);
    }
    if (outcome->status == CODEC_OK && file->is_photo && request->bd_rate)
        outcome->status = plain_measure(buffer_span(&input.bytes), &request->qualities,
                                        &file->ladders[STUDY_PLAIN], &outcome->error);
    buffer_free(&input.bytes);
}

static void report_item(void *context, size_t index)
{
    struct measure *measure = context;
    const struct outcome *outcome = &measure->outcomes[index];
    const char *path = measure->items.all[index].path;
    if (outcome->status == CODEC_FAILED) {
        measure->failed = true;
        message_error("%s: %s", path, outcome->error.reason);
    } else if (outcome->status == CODEC_DECLINED && outcome->is_media) {
        message_error("%s: skipped: %s", path, outcome->error.reason);
    } else if (measure->items.all[index].is_surprising) {
        message_error("%s: left out: %s", path, outcome->error.reason);
    }
}

static bool write_results(const struct study *study, const char *path,
                          void (*format)(const struct study *study, struct buffer *out))
{
    if (!path)
        return true;
    struct buffer text = {0};
    format(study, &text);
    return results_write(path, &text);
}

static bool write_all_results(const struct request *request, const struct study *study)
{
    bool measured = false;
    for (size_t i = 0; i < study->count; i++)
        for (size_t kind = 0; kind < LADDER_KINDS; kind++)
            measured |= study->files[i].ladders[kind].count > 0;
    if (!measured) {
        message_error("found nothing that can be measured");
        return false;
    }
    const bool lists_rungs = request->csv_path || request->html_path || request->bd_csv_path;
    bool written = write_results(study, lists_rungs ? NULL : "-", study_as_table);
    written &= write_results(study, request->csv_path, study_as_csv);
    written &= write_results(study, request->html_path, study_as_html);
    written &= write_results(study, request->bd_csv_path, study_plain_as_csv);
    if (study->has_plain) {
        struct buffer table = {0};
        study_plain_as_table(study, &table);
        message_lines("", buffer_text(&table));
        buffer_free(&table);
    }
    return written;
}

static bool choose_series(const struct request *request, struct study *study)
{
    study->series = USUAL_SERIES;
    study->has_own_floors = request->own_floors.count || request->own_scores.count;
    struct buffer problem = {0};
    const bool good =
        !study->has_own_floors ||
        series_of_lists(&request->own_floors, &request->own_scores, &study->series, &problem);
    if (!good)
        message_error("%s", buffer_text(&problem));
    buffer_free(&problem);
    return good;
}

int command_measure(const struct request *request)
{
    struct measure measure = {.request = request, .study.has_plain = request->bd_rate};
    if (!choose_series(request, &measure.study))
        return EXIT_USAGE;
    if (!walk_paths(&(struct walk){.paths = &request->paths, .selection = &request->selection},
                    &measure.items))
        return EXIT_FAILURE;
    const size_t count = measure.study.count = measure.items.count;
    measure.study.files = xcalloc(count + 1, sizeof *measure.study.files);
    measure.study.provenance = provenance_of(request);
    measure.outcomes = xcalloc(count + 1, sizeof *measure.outcomes);
    measure.in_viewer = xcalloc(count + 1, sizeof *measure.in_viewer);
    choose_viewer_files(&measure);
    const struct parallel_work work = {.label = "Measuring",
                                       .items = &measure.items,
                                       .threads = request->jobs,
                                       .context = &measure,
                                       .run = measure_item,
                                       .report = report_item};
    const bool succeeded = parallel_run(&work) && write_all_results(request, &measure.study);
    for (size_t i = 0; i < count; i++)
        for (size_t kind = 0; kind < LADDER_KINDS; kind++)
            buffer_free(&measure.study.files[i].layered[kind]);
    provenance_free(&measure.study.provenance);
    free(measure.in_viewer);
    free(measure.outcomes);
    free(measure.study.files);
    items_free(&measure.items);
    return succeeded && !measure.failed ? EXIT_SUCCESS : EXIT_FAILURE;
}
