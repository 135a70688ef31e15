#include "proxy/recoding/recoded_copy.h"

#include "base/alloc.h"
#include "codecs/signatures.h"

#include <stdio.h>
#include <stdlib.h>

struct recode_plan recoded_copy_plan(const struct config *config, const struct object *object,
                                     enum recode_depth depth)
{
    const struct floors floors = config_ruling_for(config, object->url, &object->fields).floors;
    const bool to_floor = depth == RECODE_TO_FLOOR || object_can_be_layered_again(object);
    if (object->ladder && !object_can_be_layered_again(object)) {
        const struct rung *rung = object_lower_rung(object, to_floor, floors);
        return (struct recode_plan){{.kind = JOB_CUT, .layers = rung->layers}, *rung};
    }
    return (struct recode_plan){
        .order = {.kind = JOB_LAYER,
                  .layer = {.ladder = config->settings.ladder,
                            .purpose = to_floor ? LAYER_FOR_LAST_RUNG : LAYER_FOR_STEPS,
                            .floor = floors.ssim,
                            .may_convert = true,
                            .min_frame_rate = config->settings.min_frame_rate,
                            .audio_kbps = config->settings.audio_kbps},
                  .perceptual_floor = floors.ssimulacra2,
                  .to_last_rung = to_floor}};
}

struct object *recoded_copy_make(const struct object *source, const struct recode_plan *plan,
                                 const struct job_result *result, struct span output)
{
    struct object *object = object_derive(source, FORM_RECODED, output);
    const bool is_cut = plan->order.kind == JOB_CUT;
    const struct rung *rung = is_cut ? &plan->rung : &result->ladder.rungs[result->rung];
    if (object_format(source)->may_become_webp && signature_is_webp(output))
        snprintf(object->representation.content_type, CODEC_TYPE_SIZE, "image/webp");
    if (!is_cut) {
        free(object->ladder);
        object->ladder = xmalloc(sizeof *object->ladder);
        *object->ladder = result->ladder;
        object->representation.score_skipped = !(plan->order.perceptual_floor > 0) &&
                                               rung->ssimulacra2 == 0 &&
                                               object_format(source)->kind == MEDIA_PICTURE;
    }
    object->representation.layers = rung->layers;
    object->representation.total_layers = object->ladder->total_layers;
    object->representation.ssim = rung->ssim;
    object->representation.ssimulacra2 = rung->ssimulacra2;
    return object;
}
