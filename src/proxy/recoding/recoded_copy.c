#include "proxy/recoding/recoded_copy.h"

#include "base/alloc.h"

struct recode_plan recoded_copy_plan(const struct config *config, const struct object *object,
                                     enum recode_depth depth)
{
    const struct floors floors = config_ruling_for(config, object->url, &object->fields).floors;
    const bool to_floor = depth == RECODE_TO_FLOOR;
    if (object->ladder) {
        const struct rung *rung = object_lower_rung(object, to_floor, floors);
        return (struct recode_plan){{.kind = JOB_CUT, .layers = rung->layers}, *rung};
    }
    return (struct recode_plan){
        .order = {.kind = JOB_LAYER,
                  .layer = {.ladder = config->settings.ladder,
                            .purpose = to_floor ? LAYER_FOR_LAST_RUNG : LAYER_FOR_STEPS,
                            .floor = floors.ssim,
                            .min_frame_rate = config->settings.min_frame_rate,
                            .audio_kbps = config->settings.audio_kbps},
                  .perceptual_floor = floors.ssimulacra2,
                  .to_last_rung = to_floor}};
}

struct object *recoded_copy_make(const struct object *source, const struct recode_plan *plan,
                                 const struct job_result *result, struct span output)
{
    struct object *object = object_derive(source, FORM_RECODED, output);
    const struct rung *rung = object->ladder ? &plan->rung : &result->ladder.rungs[result->rung];
    if (!object->ladder) {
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
