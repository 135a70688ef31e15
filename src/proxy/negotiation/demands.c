#include "proxy/negotiation/demands.h"

#include "proxy/recoding/etag.h"

/* A date in If-Range names no body, since a changed one has its original's. */
static void read_tag(struct demands *demands, const struct fields *fields)
{
    const char *tag = demands->range ? fields_get(fields, "If-Range") : NULL;
    if (!tag || (tag[0] != '"' && strncmp(tag, "W/", 2) != 0))
        tag = fields_get(fields, "If-Match");
    if (tag && strcmp(tag, "*") != 0)
        demands->tag = etag_checksum(tag, &demands->tagged_checksum) ? TAG_OF_OURS : TAG_OF_ORIGIN;
}

/* Whether a range that names no body could be meant for a changed one. */
static bool is_in_doubt(const struct demands *demands)
{
    const struct circumstances *circumstances = &demands->circumstances;
    const enum range_shape shape = range_shape_of(demands->range);
    if (demands->tag != NO_TAG || circumstances->name.kind != NAMES_NOTHING ||
        shape == RANGE_NONE || shape == RANGE_EVERYTHING)
        return false;
    enum media_kind kind = circumstances->past.sent_changed;
    if (kind == MEDIA_OTHER && circumstances->past.may_have_forgotten &&
        (circumstances->has_picture_extension || client_asks_for_picture(&demands->hints)))
        kind = MEDIA_PICTURE;
    /* A player takes a segment's closed range from a playlist, which counts the original's bytes.
     */
    if (kind == MEDIA_OTHER || (kind == MEDIA_SEGMENT && shape == RANGE_CLOSED))
        return false;
    return !client_refusal(&demands->rules.profile, &demands->hints, kind);
}

static const char *need_for_original(const struct negotiation_rules *rules,
                                     const struct cache_control *control, struct copy_name name)
{
    if (control->no_transform)
        return "no-transform";
    /* Firefox keeps the pieces that it has through a reload, and asks for the named copy again. */
    if (control->no_cache && name.kind != NAMES_CHANGED_COPY)
        return "reload";
    if (rules->no_recode || rules->no_cache)
        return "rule";
    return name.kind == NAMES_ORIGINAL ? "continuation" : NULL;
}

struct demands demands_of(const struct negotiation_rules *rules, const struct fields *fields,
                          const struct cache_control *control,
                          const struct circumstances *circumstances)
{
    struct demands demands = {.rules = *rules,
                              .circumstances = *circumstances,
                              .needs_original =
                                  need_for_original(rules, control, circumstances->name)};
    for (size_t i = 0; i < fields->count; i++)
        client_hints_note(&demands.hints, fields->items[i].name, fields->items[i].name_length,
                          fields->items[i].value);
    demands.range = circumstances->is_get ? demands.hints.range : NULL;
    read_tag(&demands, fields);
    const bool in_doubt = is_in_doubt(&demands);
    if (in_doubt)
        demands.range = NULL;
    uint64_t checksum;
    demands.fetches_whole = in_doubt || demands_name_body(&demands, &checksum);
    return demands;
}

bool demands_name_body(const struct demands *demands, uint64_t *checksum)
{
    const struct copy_name name = demands->circumstances.name;
    *checksum = name.kind == NAMES_CHANGED_COPY ? name.number : demands->tagged_checksum;
    return name.kind == NAMES_CHANGED_COPY ||
           (name.kind == NAMES_NOTHING && demands->tag == TAG_OF_OURS);
}
