#include "tools/recode-tool/recode.h"

#include "codecs/jpeg/facts.h"
#include "codecs/jpeg/trailer.h"
#include "codecs/signatures.h"
#include "codecs/video/container.h"
#include "tools/recode-tool/narrow.h"
#include "tools/recode-tool/recoded_mark.h"
#include "tools/recode-tool/variant_metadata.h"

/* The best rung with at most `layers` layers. The last one if there is none, as for zero. */
static const struct rung *pick_rung(const struct ladder *ladder, unsigned layers)
{
    size_t i = 0;
    while (i + 1 < ladder->count && ladder->rungs[i].layers > layers)
        i++;
    return &ladder->rungs[i];
}

static enum codec_status cut_to_rung(const struct request *request, const struct input *input,
                                     struct buffer *out, struct outcome *outcome)
{
    struct layer_options options = request_layer_options(request);
    double perceptual_floor = 0;
    if (request->goal == GOAL_LAYERS && !series_applies(input, &options)) {
        options.fixed_layers = request->layers;
    } else {
        const struct floors floors =
            request->goal == GOAL_LAYERS
                ? series_floors(&USUAL_SERIES, request->layers)
                : (struct floors){request->floor, request->perceptual_floor};
        options.floor = input->format->kind == MEDIA_PICTURE ? floors.ssim : request->clip_floor;
        options.purpose = LAYER_FOR_LAST_RUNG;
        perceptual_floor = floors.ssimulacra2;
    }
    struct buffer layered = {0};
    struct ladder ladder;
    enum codec_status status =
        input_layer(input, &options, perceptual_floor, &layered, &ladder, &outcome->error);
    if (status == CODEC_OK) {
        const struct rung *rung = pick_rung(&ladder, options.fixed_layers);
        outcome->ssim = rung->ssim;
        outcome->score = rung->ssimulacra2;
        if (rung->bytes == layered.size) {
            *out = layered;
            return CODEC_OK;
        }
        status = input->codec->cut(buffer_span(&layered), rung->layers, out, &outcome->error);
    }
    buffer_free(&layered);
    return status;
}

static void note_input(const struct input *input, struct outcome *outcome)
{
    outcome->is_media = input->is_media;
    outcome->is_clip = input->is_media && input->format->kind != MEDIA_PICTURE;
    outcome->may_become_webp = input->is_media && input->format->may_become_webp;
    outcome->was_scaled = input->was_scaled;
}

bool recode_read(const struct request *request, const struct item *item, struct input *input,
                 uint64_t *marked_bytes, struct outcome *outcome)
{
    outcome->status = input_read_layerable(item, input, &outcome->error);
    if (outcome->status == CODEC_OK && marked_bytes) {
        *marked_bytes = recoded_mark_read(item->path, buffer_span(&input->bytes));
        if (*marked_bytes != 0)
            outcome->status = codec_stop(&outcome->error, CODEC_DECLINED, "was already recoded");
    }
    if (outcome->status == CODEC_OK)
        outcome->status = narrow_input(input, request->max_width, request->strip, &outcome->error);
    note_input(input, outcome);
    return outcome->status == CODEC_OK;
}

void recode_to_rung(const struct request *request, const struct item *item, struct buffer *out,
                    struct outcome *outcome)
{
    struct input input = {0};
    if (recode_read(request, item, &input, NULL, outcome))
        outcome->status = cut_to_rung(request, &input, out, outcome);
    buffer_free(&input.bytes);
}

void recode_to_floors(const struct request *request, struct floors floors, const struct item *item,
                      struct buffer *out, struct outcome *outcome)
{
    struct request to_floors = *request;
    to_floors.goal = GOAL_FLOOR;
    to_floors.floor = floors.ssim;
    to_floors.perceptual_floor = floors.ssimulacra2;
    recode_to_rung(&to_floors, item, out, outcome);
}

/* The table of formats does not tell one container of video from another. */
static bool is_same_format(struct span a, struct span b)
{
    const struct container *first = container_find(a);
    const struct container *second = container_find(b);
    return first && second ? first->family == second->family
                           : format_by_content(a) == format_by_content(b);
}

/* The codec drops what follows a JPEG's picture, and it is then put back. */
static enum codec_status check_trailer_can_move(struct span jpeg, struct codec_error *error)
{
    struct jpeg_facts facts;
    const enum codec_status status = jpeg_read_facts(jpeg, &facts, error);
    return status == CODEC_OK ? jpeg_check_recodable(&facts, false, error) : status;
}

static enum codec_status make_variant(const struct request *request, const struct device_goal *goal,
                                      const char *path, const struct input *input,
                                      struct buffer *out, struct outcome *outcome)
{
    const struct span original = buffer_span(&input->bytes);
    if (!input->codec->variant)
        return codec_stop(&outcome->error, CODEC_DECLINED, "is in a format without variants (%s)",
                          input->codec->name);
    if (recoded_mark_read(path, original) != 0)
        return codec_stop(&outcome->error, CODEC_DECLINED, "was already recoded");
    const bool keeps_metadata = input->format->id == FORMAT_JPEG && !request->strip;
    struct variant_options options = goal->options;
    options.drop_credits = keeps_metadata || request->strip;
    options.webp =
        input->format->id == FORMAT_WEBP || (request->webp && input->format->may_become_webp);
    struct variant_result result = {0};
    enum codec_status status =
        keeps_metadata ? check_trailer_can_move(original, &outcome->error) : CODEC_OK;
    if (status == CODEC_OK)
        status = codec_variant(input->codec, original, &options, goal->perceptual_floor, out,
                               &result, &outcome->score, &outcome->error);
    if (status != CODEC_OK)
        return status;
    if (!is_same_format(original, buffer_span(out)) &&
        !(request->webp && signature_is_webp(buffer_span(out))))
        return codec_stop(&outcome->error, CODEC_DECLINED,
                          "would become %s, which its name would not match", result.content_type);
    outcome->ssim = result.ssim;
    if (keeps_metadata) {
        variant_metadata_restore(original, out);
        jpeg_keep_trailer(original, out);
    }
    recoded_mark_add_comment(out, original.size);
    return CODEC_OK;
}

void recode_for_device(const struct request *request, const struct device_goal *goal,
                       const struct item *item, struct buffer *out, struct outcome *outcome)
{
    struct input input = {0};
    outcome->status = input_read(item, &input, &outcome->error);
    note_input(&input, outcome);
    if (outcome->status == CODEC_OK)
        outcome->status = make_variant(request, goal, item->path, &input, out, outcome);
    buffer_free(&input.bytes);
}
