#include "tools/recode-tool/provenance.h"

#include "base/alloc.h"
#include "base/escape.h"
#include "codecs/jpeg/glue.h"

#include <inttypes.h>
#include <libavutil/avutil.h>
#include <stdlib.h>
#include <string.h>
#include <webp/encode.h>

/* These append nothing for a value that is absent. */

static void append_text(struct buffer *out, const char *flag, const char *value)
{
    if (!value)
        return;
    buffer_printf(out, " --%s%c", flag, strncmp(value, "--", 2) == 0 ? '=' : ' ');
    escape_shell(out, value);
}

static void append_list(struct buffer *out, const char *flag, const struct text_list *values)
{
    for (size_t i = 0; i < values->count; i++)
        append_text(out, flag, values->items[i]);
}

static void append_count(struct buffer *out, const char *flag, uint64_t value)
{
    if (value)
        buffer_printf(out, " --%s %" PRIu64, flag, value);
}

static void append_switch(struct buffer *out, const char *flag, bool value)
{
    if (value)
        buffer_printf(out, " --%s", flag);
}

static void append_floors(const struct request *request, struct buffer *out)
{
    const bool by_default = request->command == COMMAND_SHRINK && request->goal == GOAL_FLOOR &&
                            !request->floor_given && !request->perceptual_floor_given;
    if (by_default || request->floor_given)
        buffer_printf(out, " --floor %.15g", request->floor);
    if (by_default || request->perceptual_floor_given)
        buffer_printf(out, " --perceptual-floor %.15g", request->perceptual_floor);
}

static void append_codecs(const struct request *request, struct buffer *out)
{
    if (request->command == COMMAND_SHRINK || request->ladder_given)
        append_text(out, "ladder", LADDER_NAMES[request->ladder]);
    append_switch(out, "webp", request->webp);
    buffer_printf(out, " --min-frame-rate %.15g", request->min_frame_rate);
    append_count(out, "audio-kbps", request->audio_kbps);
}

void provenance_append_recoding(const struct request *request, struct buffer *out)
{
    append_floors(request, out);
    append_count(out, "layers", request->layers);
    append_text(out, "device", request->device);
    append_text(out, "devices", request->devices_path);
    append_count(out, "max-width", request->max_width);
    append_text(out, "min-saving", request->min_saving);
    append_switch(out, "strip", request->strip);
    append_codecs(request, out);
}

static void append_selection(const struct selection *selection, struct buffer *out)
{
    append_list(out, "include", &selection->includes);
    append_list(out, "exclude", &selection->excludes);
    append_list(out, "kind", &selection->kinds);
    append_list(out, "exclude-kind", &selection->excluded_kinds);
    append_count(out, "min-size", selection->min_bytes);
    append_count(out, "max-size", selection->max_bytes);
    append_text(out, "files-from", selection->list_path);
    append_switch(out, "copy-left-out", selection->copies_left_out);
}

static void append_settings(const struct request *request, struct buffer *out)
{
    buffer_append_text(out, request->command_name);
    if (request->command == COMMAND_SHRINK) {
        append_text(out, "budget", request->budget);
        provenance_append_recoding(request, out);
        append_switch(out, "follow-links", request->follow_links);
        append_switch(out, "split-hard-links", request->split_hard_links);
        append_switch(out, "dry-run", request->dry_run);
    } else if (request->command == COMMAND_MEASURE) {
        append_list(out, "floor", &request->own_floors);
        append_list(out, "perceptual-floor", &request->own_scores);
        append_codecs(request, out);
        append_switch(out, "bd-rate", request->bd_rate);
        for (size_t i = 0; i < request->qualities.count && request->bd_rate; i++)
            buffer_printf(out, "%s%s", i ? "," : " --qualities ", request->qualities.items[i]);
    } else {
        append_floors(request, out);
    }
    append_selection(&request->selection, out);
}

static char *command_of(const struct request *request, const char *settings)
{
    struct buffer out = {0};
    buffer_printf(&out, "recode-tool %s", settings);
    append_text(&out, "output", request->output);
    append_switch(&out, "in-place", request->in_place);
    append_text(&out, "backup", request->backup);
    for (size_t i = 0; i < request->paths.count; i++) {
        buffer_append_text(&out, request->paths.items[i][0] == '-' ? " ./" : " ");
        escape_shell(&out, request->paths.items[i]);
    }
    return buffer_take_text(&out);
}

static char *version_text(void)
{
    const int jpeg = LIBJPEG_TURBO_VERSION_NUMBER;
    const int webp = WebPGetEncoderVersion();
    return xasprintf("%s libjpeg-turbo/%d.%d.%d libwebp/%d.%d.%d FFmpeg/%s", STRATA_VERSION,
                     jpeg / 1000000, jpeg / 1000 % 1000, jpeg % 1000, webp >> 16, webp >> 8 & 0xff,
                     webp & 0xff, av_version_info());
}

struct provenance provenance_of(const struct request *request)
{
    struct buffer settings = {0};
    append_settings(request, &settings);
    char *command = command_of(request, buffer_text(&settings));
    return (struct provenance){version_text(), buffer_take_text(&settings), command};
}

void provenance_append_html(const struct provenance *provenance, struct buffer *out)
{
    buffer_append_text(out, "<p id=provenance>Made by version ");
    escape_html(out, provenance->version);
    buffer_append_text(out, " with <code>");
    escape_html(out, provenance->command);
    buffer_append_text(out, "</code></p>\n");
}

void provenance_free(struct provenance *provenance)
{
    free(provenance->version);
    free(provenance->settings);
    free(provenance->command);
}
