#include "proxy/recoding/recodability.h"

#include "media/entry_kind.h"

enum {
    /* A smaller object has no disk block to give up. */
    SMALLEST_RECODED_BYTES = 4096,
    /* A guess, since the lossy rung is not measured until it is made. */
    EXACT_TO_LOSSY_RATIO = 3,
};

const char *recodability_obstacle(const struct config *config, struct stream_map *streams,
                                  const struct object *object)
{
    const struct format *format = object_format(object);
    const struct ruling ruling = config_ruling_for(config, object->url, &object->fields);
    if (!format->layered)
        return "its format is not one that is recoded";
    if (object->representation.form == FORM_VARIANT)
        return "it is a variant, and as small as its profile asks";
    if (object->transform_refusal)
        return object->transform_refusal;
    if (ruling.no_recode)
        return "a rule says no-recode";
    if (format->kind == MEDIA_AUDIO && !config->settings.audio_kbps)
        return "audio-kbps is 0";
    if (object->kept_reason)
        return object->kept_reason;
    if (object->ladder && !object_can_be_layered_again(object) &&
        !object_lower_rung(object, false, ruling.floors))
        return "its next rung is under the quality floor";
    if (object->representation.original_length <= SMALLEST_RECODED_BYTES)
        return "it is too small to free a disk block";
    return stream_map_obstacle(streams, object);
}

struct object_class recodability_class(const struct config *config, struct stream_map *streams,
                                       const struct object *object)
{
    struct object_class class = {entry_kind_of(object_format(object)),
                                 !recodability_obstacle(config, streams, object), 0};
    if (class.kind == ENTRY_TEXT && object->content_type &&
        strcasestr(object->content_type, "html"))
        class.kind = ENTRY_HTML;
    if (object->representation.form == FORM_RECODED) {
        const struct rung *lowest = object_lower_rung(
            object, true, config_ruling_for(config, object->url, &object->fields).floors);
        class.lowest_bytes = lowest ? lowest->bytes : object->body->size;
        if (object_can_be_layered_again(object))
            class.lowest_bytes /= EXACT_TO_LOSSY_RATIO;
    }
    return class;
}
