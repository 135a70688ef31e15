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
#include "tools/recode-tool/recode.h"
#include "tools/recode-tool/strip.h"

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

static bool output_is_an_input(const struct request *request)
{
    struct stat output;
    struct stat input;
    if (!request->output || stat(request->output, &output) != 0)
        return false;
    for (size_t i = 0; i < request->paths.count; i++)
        if (stat(request->paths.items[i], &input) == 0 && same_file(&input, &output)) {
            message_error("the output folder %s is also an input; for that, use --in-place",
                          request->output);
            return true;
        }
    return false;
}

static bool make_output_folder(const struct request *request)
{
    if (!request->output || request->dry_run ||
        (file_make_directories(request->output) && access(request->output, W_OK) == 0))
        return true;
    message_error("cannot write to the output folder %s: %s", request->output, strerror(errno));
    return false;
}

static bool became_webp(const struct outcome *outcome, const struct buffer *out)
{
    return outcome->status == CODEC_OK && outcome->format->may_become_webp &&
           signature_is_webp(buffer_span(out));
}

static void recode(const struct shrink *shrink, size_t index, struct buffer *out)
{
    const struct item *item = &shrink->items.all[index];
    struct outcome *outcome = &shrink->outcomes[index];
    if (shrink->request->goal == GOAL_BUDGET)
        fitting_recode(shrink->fitting, index, out, outcome);
    else if (shrink->request->goal == GOAL_DEVICE)
        recode_for_device(shrink->request, &shrink->variant, item, out, outcome);
    else
        recode_to_rung(shrink->request, item, out, outcome);
    outcome->new_bytes = out->size;
    if (outcome->status == CODEC_OK && outcome->new_bytes >= (uint64_t)item->status.st_size)
        outcome->status = codec_stop(&outcome->error, CODEC_DECLINED, "would not get smaller");
    if (became_webp(outcome, out) && !shrink->destinations[index].webp_path)
        outcome->status =
            codec_stop(&outcome->error, CODEC_DECLINED, "would take another file's name as WebP");
    if (outcome->status == CODEC_DECLINED && shrink->request->strip) {
        buffer_free(out);
        outcome->stripped = strip_picture(item, out);
        outcome->new_bytes = out->size;
    }
}

static bool is_changed(const struct outcome *outcome)
{
    return outcome->status == CODEC_OK || outcome->stripped;
}

/* Whoever asks for --strip may be about to publish the results. */
static void report_position(const struct item *item, const struct buffer *out,
                            struct outcome *outcome)
{
    if (!S_ISREG(item->status.st_mode) ||
        !(is_changed(outcome) ? position_in_bytes(buffer_span(out)) : position_in_file(item->path)))
        return;
    const struct codec_error cause = outcome->error;
    outcome->status = outcome->status == CODEC_OK
                          ? codec_stop(&outcome->error, CODEC_FAILED, "keeps a GPS position")
                          : codec_stop(&outcome->error, CODEC_FAILED,
                                       "keeps a GPS position, since it %s", cause.reason);
}

static bool store(const struct shrink *shrink, size_t index, const struct buffer *out)
{
    const struct item *item = &shrink->items.all[index];
    const struct destination *destination = &shrink->destinations[index];
    struct outcome *outcome = &shrink->outcomes[index];
    const char *path = became_webp(outcome, out) ? destination->webp_path : destination->path;
    const bool recoded = is_changed(outcome);
    struct codec_error error;
    enum codec_status status = CODEC_OK;
    if (shrink->request->output && !item->error)
        status =
            output_create(item, path, recoded ? out : NULL, shrink->request->overwrite, &error);
    else if (recoded)
        status = output_replace(item, path, buffer_span(out), &error);
    if (status != CODEC_OK && outcome->status != CODEC_FAILED) {
        outcome->status = status;
        outcome->error = error;
        outcome->stripped = false;
    }
    return status == CODEC_OK;
}

static void shrink_item(void *context, size_t index)
{
    const struct shrink *shrink = context;
    struct outcome *outcome = &shrink->outcomes[index];
    outcome->is_media = true;
    outcome->status = destination_check(&shrink->destinations[index], &outcome->error);
    if (outcome->status != CODEC_OK && shrink->destinations[index].conflict != CONFLICT_HARD_LINK)
        return;
    struct buffer out = {0};
    if (outcome->status == CODEC_OK)
        recode(shrink, index, &out);
    if ((shrink->request->dry_run || store(shrink, index, &out)) && shrink->request->strip)
        report_position(&shrink->items.all[index], &out, outcome);
    buffer_free(&out);
}

static void report_item(void *context, size_t index)
{
    struct shrink *shrink = context;
    const struct item *item = &shrink->items.all[index];
    const struct outcome *outcome = &shrink->outcomes[index];
    if (shrink->destinations[index].conflict != CONFLICT_REPEATED &&
        (!item_is_folder(item) || outcome->status == CODEC_FAILED))
        summary_add(&shrink->summary, item, outcome, shrink->request->verbose);
}

static bool shrink_items(struct shrink *shrink)
{
    const struct request *request = shrink->request;
    if (request->goal == GOAL_BUDGET) {
        shrink->fitting = fitting_make(request, &shrink->items, shrink->destinations);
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
    summary_print(&shrink->summary, request->dry_run);
    return finished && shrink->summary.failed == 0;
}

int command_shrink(const struct request *request)
{
    struct shrink shrink = {.request = request};
    if ((request->goal == GOAL_DEVICE && !load_device(request, &shrink.variant)) ||
        output_is_an_input(request))
        return EXIT_USAGE;
    walk_paths(&request->paths, request->output, &shrink.items);
    shrink.destinations = destinations_plan(request, &shrink.items);
    shrink.outcomes = xcalloc(shrink.items.count + 1, sizeof *shrink.outcomes);
    const bool succeeded = make_output_folder(request) && shrink_items(&shrink);
    summary_free(&shrink.summary);
    free(shrink.outcomes);
    fitting_free(shrink.fitting);
    destinations_free(shrink.destinations, shrink.items.count);
    items_free(&shrink.items);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
