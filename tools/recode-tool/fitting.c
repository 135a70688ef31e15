#include "tools/recode-tool/fitting.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/units.h"
#include "tools/recode-tool/budget.h"
#include "tools/recode-tool/input.h"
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

/* No budget is met by ruining a picture altogether. */
static const double LOWEST_FLOOR = 0.5;

struct layered_file {
    struct outcome outcome;
    const struct codec_ops *codec;
    uint64_t original_bytes; /* before any earlier run */
    bool in_series;          /* its rungs are numbers in the series, and nothing is spooled */
    uint64_t spool_offset;
    size_t spool_bytes;
};

struct fitting {
    const struct request *request;
    const struct items *items;
    const struct destination *destinations;
    struct floors lowest;
    struct series series;
    struct layered_file *layered;
    struct budget_file *files;
    int spool;
    _Atomic uint64_t spool_end;
    atomic_int spool_error; /* an errno value */
};

static enum codec_status layer_and_spool(struct fitting *fitting, size_t index,
                                         const struct input *input)
{
    struct layered_file *file = &fitting->layered[index];
    struct layer_options options = request_layer_options(fitting->request);
    options.floor = fitting->lowest.ssim;
    file->in_series = series_applies(input, &options);
    struct buffer layered = {0};
    struct ladder ladder;
    struct codec_error *error = &file->outcome.error;
    const enum codec_status status =
        file->in_series ? series_make(&fitting->series, input, &options, &layered, &ladder, error)
                        : codec_layer(input->codec, buffer_span(&input->bytes), &options,
                                      fitting->lowest.ssimulacra2, &layered, &ladder, error);
    if (status == CODEC_OK && !file->in_series) {
        file->spool_bytes = layered.size;
        file->spool_offset = atomic_fetch_add(&fitting->spool_end, layered.size);
        if (!file_write_at(fitting->spool, buffer_span(&layered), file->spool_offset))
            fitting->spool_error = errno;
    }
    buffer_free(&layered);
    if (status != CODEC_OK)
        return status;
    struct budget_file *choices = &fitting->files[index];
    choices->rung_count = ladder.count;
    choices->rungs = xcalloc(ladder.count, sizeof *choices->rungs);
    for (size_t i = 0; i < ladder.count; i++) {
        choices->rungs[i] = ladder.rungs[i];
        choices->rungs[i].bytes += recoded_mark_size(buffer_span(&input->bytes));
    }
    return CODEC_OK;
}

static void layer_item(void *context, size_t index)
{
    struct fitting *fitting = context;
    const struct item *item = &fitting->items->all[index];
    const enum conflict conflict = fitting->destinations[index].conflict;
    struct layered_file *file = &fitting->layered[index];
    if (S_ISREG(item->status.st_mode) &&
        (conflict == CONFLICT_NONE || conflict == CONFLICT_HARD_LINK))
        fitting->files[index].bytes = file->original_bytes = (uint64_t)item->status.st_size;
    if (conflict != CONFLICT_NONE)
        return;
    struct input input = {0};
    struct outcome *outcome = &file->outcome;
    outcome->status = input_read_layerable(item, &input, &outcome->error);
    outcome->is_media = input.is_media;
    outcome->format = input.format;
    file->codec = input.codec;
    if (outcome->status == CODEC_OK) {
        const uint64_t marked_bytes = recoded_mark_read(item->path, buffer_span(&input.bytes));
        if (marked_bytes != 0)
            file->original_bytes = marked_bytes;
        outcome->status = marked_bytes != 0
                              ? codec_stop(&outcome->error, CODEC_DECLINED, "was already recoded")
                              : layer_and_spool(fitting, index, &input);
    }
    buffer_free(&input.bytes);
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
                             const struct destination *destinations)
{
    const struct floors lowest = {LOWEST_FLOOR,
                                  request->perceptual_floor_given ? request->perceptual_floor : 0};
    struct fitting *fitting = xmalloc(sizeof *fitting);
    *fitting = (struct fitting){.request = request,
                                .items = items,
                                .destinations = destinations,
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

static void cut_from_spool(const struct fitting *fitting, const struct layered_file *file,
                           const struct rung *rung, struct buffer *out, struct outcome *outcome)
{
    uint8_t *layered = xmalloc(file->spool_bytes);
    outcome->status = file_read_at(fitting->spool, layered, file->spool_bytes, file->spool_offset)
                          ? file->codec->cut((struct span){layered, file->spool_bytes},
                                             rung->layers, out, &outcome->error)
                          : codec_stop(&outcome->error, CODEC_FAILED,
                                       "was lost from the temporary file: %s", strerror(errno));
    free(layered);
    outcome->ssim = rung->ssim;
    outcome->score = rung->ssimulacra2;
}

void fitting_recode(const struct fitting *fitting, size_t index, struct buffer *out,
                    struct outcome *outcome)
{
    const struct layered_file *file = &fitting->layered[index];
    const struct rung *rung = fitting->files[index].chosen;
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
        cut_from_spool(fitting, file, rung, out, outcome);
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
