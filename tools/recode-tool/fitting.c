#include "tools/recode-tool/fitting.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/span.h"
#include "base/units.h"
#include "tools/recode-tool/budget.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/parallel.h"
#include "tools/recode-tool/recode.h"
#include "tools/recode-tool/recoded_mark.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Unless a floor is given, no budget is met by ruining a picture altogether. */
static const double LOWEST_FLOOR = 0.5;

/* What the journal keeps of a file, up to its last rung. */
struct measured_file {
    struct outcome outcome;
    uint64_t original_bytes; /* before any earlier run */
    bool in_series;          /* its rungs are numbers in the series, and nothing is spooled */
    struct ladder ladder;
};

struct layered_file {
    struct outcome outcome;
    uint64_t original_bytes;
    bool in_series;
    uint64_t spool_offset;
    size_t spool_bytes;
};

struct fitting {
    const struct request *request;
    const struct items *items;
    const struct destination *destinations;
    struct journal *journal;
    struct floors lowest;
    struct series series;
    struct layered_file *layered;
    struct budget_file *files;
    int spool;
    _Atomic uint64_t spool_end;
    atomic_int spool_error; /* an errno value */
};

static void measure_file(const struct fitting *fitting, const struct item *item,
                         struct measured_file *file, struct buffer *layered)
{
    struct input input = {0};
    uint64_t marked_bytes = 0;
    struct outcome *outcome = &file->outcome;
    if (recode_read(fitting->request, item, &input, &marked_bytes, outcome)) {
        struct layer_options options = request_layer_options(fitting->request);
        options.floor = fitting->lowest.ssim;
        file->in_series = series_applies(&input, &options);
        outcome->status = file->in_series
                              ? series_make(&fitting->series, &input, &options, layered,
                                            &file->ladder, &outcome->error)
                              : input_layer(&input, &options, fitting->lowest.ssimulacra2, layered,
                                            &file->ladder, &outcome->error);
    }
    file->original_bytes = marked_bytes ? marked_bytes : (uint64_t)item->status.st_size;
    if (outcome->status != CODEC_OK)
        file->ladder.count = 0;
    for (size_t i = 0; i < file->ladder.count && input.format->id == FORMAT_JPEG; i++)
        file->ladder.rungs[i].bytes += recoded_mark_size(file->original_bytes);
    buffer_free(&input.bytes);
}

static void measure_and_spool(struct fitting *fitting, size_t index, struct measured_file *measured)
{
    struct layered_file *file = &fitting->layered[index];
    struct buffer layered = {0};
    measure_file(fitting, &fitting->items->all[index], measured, &layered);
    if (measured->ladder.count > 0 && !measured->in_series) {
        file->spool_bytes = layered.size;
        file->spool_offset = atomic_fetch_add(&fitting->spool_end, layered.size);
        if (!file_write_at(fitting->spool, buffer_span(&layered), file->spool_offset))
            fitting->spool_error = errno;
    }
    buffer_free(&layered);
}

static void recall_or_measure(struct fitting *fitting, size_t index, struct measured_file *measured)
{
    const struct item *item = &fitting->items->all[index];
    struct buffer key = {0};
    buffer_append_text(&key, "ladder\n");
    journal_describe_file(&key, item->path, &item->status);
    if (item->left_out ||
        !journal_get(fitting->journal, buffer_text(&key), measured, sizeof *measured)) {
        measure_and_spool(fitting, index, measured);
        if (measured->outcome.is_media && measured->outcome.status != CODEC_FAILED)
            journal_put(fitting->journal, buffer_text(&key), measured,
                        offsetof(struct measured_file, ladder.rungs) +
                            measured->ladder.count * sizeof(struct rung));
    }
    buffer_free(&key);
}

/* A picture that is too wide does not stay as it is, so it starts from its best rung. */
static void offer_rungs(struct fitting *fitting, size_t index, const struct ladder *ladder)
{
    struct budget_file *choices = &fitting->files[index];
    struct outcome *outcome = &fitting->layered[index].outcome;
    choices->rungs = xcalloc(ladder->count + 1, sizeof *choices->rungs);
    for (size_t i = 0; i < ladder->count; i++)
        if (request_accepts_saving(fitting->request, choices->bytes, ladder->rungs[i].bytes,
                                   &outcome->error))
            choices->rungs[choices->rung_count++] = ladder->rungs[i];
    if (ladder->count > 0 && choices->rung_count == 0)
        outcome->status = CODEC_DECLINED;
    if (choices->rung_count > 0 && outcome->was_scaled)
        choices->bytes = choices->rungs[0].bytes;
}

static void layer_item(void *context, size_t index)
{
    struct fitting *fitting = context;
    const struct item *item = &fitting->items->all[index];
    const enum conflict conflict = fitting->destinations[index].conflict;
    struct layered_file *file = &fitting->layered[index];
    const bool counts = S_ISREG(item->status.st_mode) &&
                        (conflict == CONFLICT_NONE || conflict == CONFLICT_HARD_LINK);
    if (counts)
        fitting->files[index].bytes = file->original_bytes = (uint64_t)item->status.st_size;
    if (conflict != CONFLICT_NONE)
        return;
    struct measured_file measured = {0};
    recall_or_measure(fitting, index, &measured);
    file->outcome = measured.outcome;
    file->in_series = measured.in_series;
    if (counts)
        file->original_bytes = measured.original_bytes;
    offer_rungs(fitting, index, &measured.ladder);
}

static bool open_spool(struct fitting *fitting)
{
    const char *folder = getenv("TMPDIR");
    char *path = xasprintf("%s/recode-tool-XXXXXX", folder && *folder ? folder : "/tmp");
    fitting->spool = mkostemp(path, O_CLOEXEC);
    if (fitting->spool < 0)
        message_error("cannot make the temporary file %s: %s", path, strerror(errno));
    else
        unlink(path);
    free(path);
    return fitting->spool >= 0;
}

static bool choose_rungs(struct fitting *fitting)
{
    if (fitting->spool_error) {
        message_error("cannot write the temporary file: %s; set TMPDIR to a folder with more room",
                      strerror(fitting->spool_error));
        return false;
    }
    uint64_t original_bytes = 0;
    for (size_t i = 0; i < fitting->items->count; i++)
        original_bytes += fitting->layered[i].original_bytes;
    uint64_t budget_bytes = 0;
    budget_parse(fitting->request->budget, original_bytes, &budget_bytes);
    const uint64_t total = budget_choose(fitting->files, fitting->items->count, budget_bytes);
    if (total <= budget_bytes)
        return true;
    char wanted[UNITS_TEXT_SIZE];
    char least[UNITS_TEXT_SIZE];
    message_error("the files cannot fit into the budget of %s: the least is %s (%.0f%%); nothing "
                  "was written",
                  units_format_size(budget_bytes, wanted), units_format_size(total, least),
                  ceil(100 * (double)total / (double)original_bytes));
    return false;
}

struct fitting *fitting_make(const struct request *request, const struct items *items,
                             const struct destination *destinations, struct journal *journal)
{
    const struct floors lowest = {request->floor_given ? request->floor : LOWEST_FLOOR,
                                  request->perceptual_floor_given ? request->perceptual_floor : 0};
    struct fitting *fitting = xmalloc(sizeof *fitting);
    *fitting = (struct fitting){.request = request,
                                .items = items,
                                .destinations = destinations,
                                .journal = journal,
                                .lowest = lowest,
                                .series = series_down_to(lowest),
                                .layered = xcalloc(items->count + 1, sizeof *fitting->layered),
                                .files = xcalloc(items->count + 1, sizeof *fitting->files)};
    const struct parallel_work work = {.label = "Measuring",
                                       .items = items,
                                       .threads = request->jobs,
                                       .context = fitting,
                                       .run = layer_item};
    if (open_spool(fitting) && parallel_run(&work) && choose_rungs(fitting))
        return fitting;
    fitting_free(fitting);
    return NULL;
}

static const struct rung *chosen_rung(const struct fitting *fitting, size_t index)
{
    const struct budget_file *choices = &fitting->files[index];
    const bool must_change = choices->rung_count > 0 && fitting->layered[index].outcome.was_scaled;
    return !choices->chosen && must_change ? &choices->rungs[0] : choices->chosen;
}

unsigned fitting_choice(const struct fitting *fitting, size_t index)
{
    const struct rung *rung = chosen_rung(fitting, index);
    return rung ? (unsigned)(rung - fitting->files[index].rungs) + 1 : 0;
}

static enum codec_status get_layered(const struct fitting *fitting, size_t index,
                                     struct buffer *layered, struct codec_error *error)
{
    const struct layered_file *file = &fitting->layered[index];
    if (file->spool_bytes == 0) {
        struct measured_file again = {0};
        measure_file(fitting, &fitting->items->all[index], &again, layered);
        *error = again.outcome.error;
        return again.outcome.status;
    }
    if (!file_read_at(fitting->spool, buffer_reserve(layered, file->spool_bytes), file->spool_bytes,
                      file->spool_offset))
        return codec_stop(error, CODEC_FAILED, "was lost from the temporary file: %s",
                          strerror(errno));
    buffer_commit(layered, file->spool_bytes);
    return CODEC_OK;
}

static void cut_to_rung(const struct fitting *fitting, size_t index, const struct rung *rung,
                        struct buffer *out, struct outcome *outcome)
{
    struct buffer layered = {0};
    outcome->status = get_layered(fitting, index, &layered, &outcome->error);
    const struct span whole = buffer_span(&layered);
    const struct codec_ops *codec = codec_find(span_part(whole, 0, CODEC_SNIFF_BYTES));
    if (outcome->status == CODEC_OK)
        outcome->status =
            codec && codec->cut
                ? codec->cut(whole, rung->layers, out, &outcome->error)
                : codec_stop(&outcome->error, CODEC_FAILED, "was damaged in the temporary file");
    buffer_free(&layered);
    outcome->ssim = rung->ssim;
    outcome->score = rung->ssimulacra2;
}

void fitting_recode(const struct fitting *fitting, size_t index, struct buffer *out,
                    struct outcome *outcome)
{
    const struct layered_file *file = &fitting->layered[index];
    const struct rung *rung = chosen_rung(fitting, index);
    *outcome = file->outcome;
    if (outcome->status != CODEC_OK)
        return;
    if (!rung) {
        outcome->is_media = false; /* there is nothing to tell about it */
        outcome->status = codec_stop(&outcome->error, CODEC_DECLINED, "fits the budget as it is");
        return;
    }
    if (file->in_series)
        recode_to_floors(fitting->request, series_floors(&fitting->series, rung->layers),
                         &fitting->items->all[index], out, outcome);
    else
        cut_to_rung(fitting, index, rung, out, outcome);
    recoded_mark_add_comment(out, file->original_bytes);
}

void fitting_free(struct fitting *fitting)
{
    if (!fitting)
        return;
    if (fitting->spool >= 0)
        close(fitting->spool);
    for (size_t i = 0; i < fitting->items->count; i++)
        free(fitting->files[i].rungs);
    free(fitting->files);
    free(fitting->layered);
    free(fitting);
}
