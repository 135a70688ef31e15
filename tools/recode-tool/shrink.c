#include "base/alloc.h"
#include "base/file.h"
#include "codecs/signatures.h"
#include "media/device.h"
#include "tools/recode-tool/commands.h"
#include "tools/recode-tool/fitting.h"
#include "tools/recode-tool/message.h"
#include "tools/recode-tool/output.h"
#include "tools/recode-tool/parallel.h"
#include "tools/recode-tool/position.h"
#include "tools/recode-tool/provenance.h"
#include "tools/recode-tool/recode.h"
#include "tools/recode-tool/resume.h"
#include "tools/recode-tool/shrink_report.h"
#include "tools/recode-tool/strip.h"
#include "tools/recode-tool/summary.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* The proxy's defaults, so that the variants are the same as its own. */
static const struct floors VARIANT_FLOORS = {CODEC_USUAL_FLOOR, 60};

struct shrink {
    const struct request *request;
    struct device_goal variant;
    struct items items;
    struct destination *destinations;
    struct journal *journal;
    struct fitting *fitting;
    struct outcome *outcomes;
    struct summary summary;
};

static bool load_device(const struct request *request, struct device_goal *goal)
{
    const struct floors floors = request->perceptual_floor_given
                                     ? (struct floors){0, request->perceptual_floor}
                                     : VARIANT_FLOORS;
    goal->perceptual_floor = floors.ssimulacra2;
    struct buffer text = {0};
    struct devices *devices = devices_load(request->devices_path, &text);
    const struct device_class *class = devices ? devices_find(devices, request->device) : NULL;
    const bool usable = class && device_variant_options(class, floors.ssim, &goal->options);
    if (devices && !usable) {
        buffer_printf(&text, "--device: '%s' is not a class that gets variants; those are",
                      request->device);
        for (size_t i = 0, listed = 0; (class = devices_at(devices, i)); i++)
            if (device_variant_options(class, floors.ssim, &goal->options))
                buffer_printf(&text, "%s %s", listed++ ? "," : "", class->name);
    }
    if (!usable)
        message_error("%s", buffer_text(&text));
    devices_free(devices);
    buffer_free(&text);
    return usable;
}

static bool is_an_input(const struct request *request, const char *folder)
{
    struct stat own;
    struct stat input;
    if (!folder || stat(folder, &own) != 0)
        return false;
    for (size_t i = 0; i < request->paths.count; i++)
        if (stat(request->paths.items[i], &input) == 0 && same_file(&input, &own)) {
            if (request->output)
                message_error("the output folder %s is also an input; for that, use --in-place",
                              folder);
            else
                message_error("the backup folder %s is also an input", folder);
            return true;
        }
    return false;
}

static bool make_own_folder(const struct request *request, const char *folder)
{
    if (!folder || request->dry_run ||
        (request->backup ? output_prepare_backups(folder)
                         : file_make_directories(folder) && access(folder, W_OK) == 0))
        return true;
    message_error("cannot write to the %s folder %s: %s", request->backup ? "backup" : "output",
                  folder, strerror(errno));
    return false;
}

static struct journal *open_journal(const struct request *request)
{
    if (!request->resume)
        return NULL;
    struct buffer settings = {0};
    buffer_printf(&settings, "%s", request->goal == GOAL_BUDGET ? "budget" : "");
    provenance_append_recoding(request, &settings);
    struct stat status;
    if (request->devices_path && stat(request->devices_path, &status) == 0)
        journal_describe_file(&settings, request->devices_path, &status);
    struct journal *journal = journal_open(buffer_text(&settings), request->dry_run);
    buffer_free(&settings);
    return journal;
}

static void recode(const struct shrink *shrink, size_t index, struct buffer *out)
{
    const struct request *request = shrink->request;
    const struct item *item = &shrink->items.all[index];
    struct outcome *outcome = &shrink->outcomes[index];
    if (request->goal == GOAL_BUDGET)
        fitting_recode(shrink->fitting, index, out, outcome);
    else if (request->goal == GOAL_DEVICE)
        recode_for_device(request, &shrink->variant, item, out, outcome);
    else
        recode_to_rung(request, item, out, outcome);
    if (outcome->status == CODEC_OK &&
        !request_accepts_saving(request, (uint64_t)item->status.st_size, out->size,
                                &outcome->error))
        outcome->status = CODEC_DECLINED;
    const struct codec_error cause = outcome->error;
    if (outcome->status == CODEC_DECLINED && outcome->was_scaled)
        codec_stop(&outcome->error, CODEC_DECLINED, "is too wide, but once scaled it %s",
                   cause.reason);
    const bool is_converted = outcome->may_become_webp && signature_is_webp(buffer_span(out));
    if (outcome->status == CODEC_OK && is_converted && !shrink->destinations[index].webp_path)
        outcome->status =
            codec_stop(&outcome->error, CODEC_DECLINED, "would take another file's name as WebP");
    outcome->is_recoded = outcome->status == CODEC_OK;
    outcome->became_webp = outcome->is_recoded && is_converted;
    if (outcome->status == CODEC_DECLINED && request->strip) {
        buffer_free(out);
        outcome->stripped = strip_picture(item, out);
    }
    outcome->new_bytes = out->size;
}

/* Whoever asks for --strip may be about to publish the results. */
static void report_position(const struct item *item, const struct buffer *out,
                            struct outcome *outcome)
{
    if (!S_ISREG(item->status.st_mode) ||
        !(outcome_is_changed(outcome) ? position_in_bytes(buffer_span(out))
                                      : position_in_file(item->path)))
        return;
    const struct codec_error cause = outcome->error;
    outcome->status = outcome->status == CODEC_OK
                          ? codec_stop(&outcome->error, CODEC_FAILED, "keeps a GPS position")
                          : codec_stop(&outcome->error, CODEC_FAILED,
                                       "keeps a GPS position, since it %s", cause.reason);
}

static enum codec_status replace(const struct item *item, const struct destination *destination,
                                 const struct buffer *out, struct codec_error *error)
{
    const enum codec_status status =
        destination->backup_path ? output_back_up(item, destination->backup_path, error) : CODEC_OK;
    return status == CODEC_OK ? output_replace(item, destination->path, buffer_span(out), error)
                              : status;
}

static bool store(const struct shrink *shrink, size_t index, const struct buffer *out)
{
    const struct request *request = shrink->request;
    const struct item *item = &shrink->items.all[index];
    const struct destination *destination = &shrink->destinations[index];
    struct outcome *outcome = &shrink->outcomes[index];
    const bool is_changed = outcome_is_changed(outcome);
    if (request->output ? item->error != 0 : !is_changed)
        return true;
    struct codec_error error;
    const enum codec_status status =
        request->output ? output_create(item, destination_path(destination, outcome->became_webp),
                                        is_changed ? out : NULL, request->overwrite, &error)
                        : replace(item, destination, out, &error);
    outcome->is_written = status == CODEC_OK;
    if (status != CODEC_OK && outcome->status != CODEC_FAILED) {
        outcome->status = status;
        outcome->error = error;
        outcome->is_recoded = outcome->stripped = false;
    }
    return status == CODEC_OK;
}

static void note_reached(const struct item *item, struct outcome *outcome)
{
    outcome->is_reached = true;
    outcome->old_bytes = S_ISREG(item->status.st_mode) ? (uint64_t)item->status.st_size : 0;
}

static void shrink_item(void *context, size_t index)
{
    const struct shrink *shrink = context;
    const struct request *request = shrink->request;
    const struct item *item = &shrink->items.all[index];
    const struct destination *destination = &shrink->destinations[index];
    struct outcome *outcome = &shrink->outcomes[index];
    outcome->is_media = true;
    outcome->status = destination_check(destination, item, &outcome->error);
    note_reached(item, outcome);
    if (outcome->status != CODEC_OK && destination->conflict != CONFLICT_HARD_LINK)
        return;
    const struct resumable resumable = {
        .journal = outcome->status == CODEC_OK ? shrink->journal : NULL,
        .item = item,
        .destination = destination,
        .in_place = !request->output,
        .choice = shrink->fitting ? fitting_choice(shrink->fitting, index) : 0};
    if (resume_find(&resumable, outcome))
        return;
    struct buffer out = {0};
    if (outcome->status == CODEC_OK)
        recode(shrink, index, &out);
    note_reached(item, outcome);
    if ((request->dry_run || store(shrink, index, &out)) && request->strip)
        report_position(item, &out, outcome);
    resume_keep(&resumable, outcome);
    buffer_free(&out);
}

static void report_item(void *context, size_t index)
{
    struct shrink *shrink = context;
    const struct item *item = &shrink->items.all[index];
    const struct outcome *outcome = &shrink->outcomes[index];
    if (shrink_report_lists(item, &shrink->destinations[index], outcome))
        summary_add(&shrink->summary, item, outcome, shrink->request->verbose);
}

static bool shrink_items(struct shrink *shrink)
{
    const struct request *request = shrink->request;
    shrink->journal = open_journal(request);
    if (request->goal == GOAL_BUDGET) {
        shrink->fitting =
            fitting_make(request, &shrink->items, shrink->destinations, shrink->journal);
        if (!shrink->fitting)
            return false;
    }
    const struct parallel_work work = {.label = "Shrinking",
                                       .items = &shrink->items,
                                       .threads = request->jobs,
                                       .context = shrink,
                                       .run = shrink_item,
                                       .report = report_item};
    const bool finished = parallel_run(&work);
    summary_print(&shrink->summary, request);
    return shrink_report_write(request, &shrink->items, shrink->destinations, shrink->outcomes) &&
           finished && shrink->summary.failed == 0;
}

int command_shrink(const struct request *request)
{
    struct shrink shrink = {.request = request};
    const struct walk walk = {.paths = &request->paths,
                              .selection = &request->selection,
                              .own_folder = request->output ? request->output : request->backup,
                              .mirrors = request->output != NULL};
    if ((request->goal == GOAL_DEVICE && !load_device(request, &shrink.variant)) ||
        is_an_input(request, walk.own_folder))
        return EXIT_USAGE;
    if (!walk_paths(&walk, &shrink.items))
        return EXIT_FAILURE;
    shrink.destinations = destinations_plan(request, &shrink.items);
    shrink.outcomes = xcalloc(shrink.items.count + 1, sizeof *shrink.outcomes);
    const bool succeeded = make_own_folder(request, walk.own_folder) && shrink_items(&shrink);
    summary_free(&shrink.summary);
    free(shrink.outcomes);
    fitting_free(shrink.fitting);
    journal_close(shrink.journal);
    destinations_free(shrink.destinations, shrink.items.count);
    items_free(&shrink.items);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
