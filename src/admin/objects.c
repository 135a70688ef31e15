#include "admin/objects.h"

#include "admin/json.h"
#include "base/alloc.h"
#include "codecs/format.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_BODY_BYTES = 32 << 20,
    /* Deeper ladders count as this rung; the one after it stands for variants. */
    LAST_RUNG = 62,
    VARIANT_RUNG,
};

/* What a browser may be shown from the admin listener's origin: none of these can run a script. */
static const char *const viewable_types[] = {"image/jpeg", "image/png", "image/gif", "image/webp",
                                             "image/avif", "video/mp4", "video/webm"};

static const char *type_of(const struct admin_object *object)
{
    return object->content_type ? object->content_type : "";
}

static bool has_type(const struct admin_object *object, const char *prefix)
{
    return strncasecmp(type_of(object), prefix, strlen(prefix)) == 0;
}

/* The members of an object, without the braces. */
static void append_summary(const struct admin_object *object, struct buffer *out)
{
    buffer_printf(out, "\"id\":\"%" PRIx64 "\",\"url\":", object->id);
    json_append_text(out, object->url);
    buffer_append_text(out, ",\"variant\":");
    json_append_text(out, object->variant);
    buffer_append_text(out, ",\"content_type\":");
    json_append_text(out, object->content_type);
    buffer_printf(out,
                  ",\"original_bytes\":%" PRIu64 ",\"stored_bytes\":%" PRIu64 ",\"hits\":%" PRIu64
                  ",\"age_seconds\":%" PRId64 ",\"recoded\":%s,\"layers\":%u,\"layer_count\":%u"
                  ",\"ssim\":",
                  object->original_bytes, object->stored_bytes, object->hits, object->age_seconds,
                  json_bool(object->recoded), object->layers, object->layer_count);
    json_append_number(out, object->ssim);
}

struct match {
    double rank; /* the highest comes first */
    uint64_t id;
    char *summary;
};

/* Keeps the best `wanted` matches in room for twice as many, so it sorts seldom. */
struct searcher {
    struct admin_visitor visitor;
    const struct object_search *search;
    struct match *matches;
    size_t wanted;
    size_t kept;
    size_t total;
    bool trimmed;
};

static int by_rank(const void *left, const void *right)
{
    const struct match *a = left;
    const struct match *b = right;
    if (a->rank != b->rank)
        return a->rank > b->rank ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

static double rank_of(const struct admin_object *object, const char *order)
{
    if (strcmp(order, "size") == 0)
        return (double)object->stored_bytes;
    if (strcmp(order, "saved") == 0)
        return (double)object->original_bytes - (double)object->stored_bytes;
    return strcmp(order, "ssim") == 0 ? -object->ssim : (double)object->hits;
}

static void keep_best(struct searcher *searcher)
{
    qsort(searcher->matches, searcher->kept, sizeof *searcher->matches, by_rank);
    while (searcher->kept > searcher->wanted)
        free(searcher->matches[--searcher->kept].summary);
    searcher->trimmed = true;
}

static void consider(struct admin_visitor *visitor, const struct admin_object *object)
{
    struct searcher *searcher = CONTAINER_OF(visitor, struct searcher, visitor);
    const struct object_search *search = searcher->search;
    const bool found = strcasestr(object->url ? object->url : "", search->text) ||
                       strcasestr(type_of(object), search->text);
    if (!found || (search->recoded_only && !object->recoded))
        return;
    searcher->total++;
    struct match match = {.rank = rank_of(object, search->order), .id = object->id};
    if (searcher->trimmed && by_rank(&match, &searcher->matches[searcher->wanted - 1]) > 0)
        return;
    struct buffer summary = {0};
    append_summary(object, &summary);
    match.summary = buffer_take_text(&summary);
    searcher->matches[searcher->kept++] = match;
    if (searcher->kept == 2 * searcher->wanted)
        keep_best(searcher);
}

void objects_append_search(const struct admin_source *source, const struct object_search *search,
                           struct buffer *out)
{
    const size_t end = search->offset + search->limit;
    struct searcher searcher = {
        .visitor.visit = consider,
        .search = search,
        .wanted = end > 0 && end < OBJECTS_MAX_DEPTH ? end : OBJECTS_MAX_DEPTH,
    };
    searcher.matches = xcalloc(2 * searcher.wanted, sizeof *searcher.matches);
    source->each_object(source->context, &searcher.visitor);
    keep_best(&searcher);
    buffer_printf(out, "{\"total\":%zu,\"objects\":[", searcher.total);
    for (size_t i = 0; i < searcher.kept; i++) {
        if (i >= search->offset && i < end) {
            json_separate(out);
            buffer_printf(out, "{%s}", searcher.matches[i].summary);
        }
        free(searcher.matches[i].summary);
    }
    buffer_append_text(out, "]}\n");
    free(searcher.matches);
}

struct census {
    struct admin_visitor visitor;
    struct tally {
        uint64_t objects;
        uint64_t stored_bytes;
        uint64_t original_bytes;
    } tallies[FORMAT_ID_LIMIT][VARIANT_RUNG + 1];
};

/* A stream's parts are not shown apart. */
static const struct format *group_of(const struct format *format)
{
    return format->kind == MEDIA_SEGMENT    ? format_by_id(FORMAT_VIDEO)
           : format->kind == MEDIA_PLAYLIST ? format_by_id(FORMAT_OTHER)
                                            : format;
}

static void count_object(struct admin_visitor *visitor, const struct admin_object *object)
{
    struct census *census = CONTAINER_OF(visitor, struct census, visitor);
    const unsigned group = group_of(format_by_type(object->content_type))->id;
    unsigned rung = object->recoded ? object->layers : 0;
    if (rung > LAST_RUNG)
        rung = LAST_RUNG;
    struct tally *tally = &census->tallies[group][object->variant ? VARIANT_RUNG : rung];
    tally->objects++;
    tally->stored_bytes += object->stored_bytes;
    tally->original_bytes += object->original_bytes;
}

void objects_append_contents(const struct admin_source *source, struct buffer *out)
{
    struct census census = {.visitor.visit = count_object};
    source->each_object(source->context, &census.visitor);
    buffer_append_text(out, "[");
    const struct format *format;
    for (size_t i = 0; (format = format_at(i)); i++) {
        for (unsigned rung = 0; rung <= VARIANT_RUNG; rung++) {
            const struct tally *tally = &census.tallies[format->id][rung];
            if (tally->objects == 0)
                continue;
            json_separate(out);
            buffer_printf(out,
                          "{\"type\":\"%s\",\"variant\":%s,\"layers\":%u,\"objects\":%" PRIu64
                          ",\"stored_bytes\":%" PRIu64 ",\"original_bytes\":%" PRIu64 "}",
                          format->name, json_bool(rung == VARIANT_RUNG),
                          rung == VARIANT_RUNG ? 0 : rung, tally->objects, tally->stored_bytes,
                          tally->original_bytes);
        }
    }
    buffer_append_text(out, "]\n");
}

/* NULL if the object is too big to show. */
static const char *safe_type_of(const struct admin_object *object)
{
    if (object->stored_bytes > MAX_BODY_BYTES)
        return NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(viewable_types); i++)
        if (has_type(object, viewable_types[i]))
            return viewable_types[i];
    return "application/octet-stream";
}

struct inspector {
    struct admin_visitor visitor;
    struct buffer *out;
    const char *safe_type;
};

static void append_score(struct buffer *out, double ssimulacra2)
{
    buffer_append_text(out, ",\"ssimulacra2\":");
    if (ssimulacra2 != 0)
        json_append_number(out, ssimulacra2);
    else
        buffer_append_text(out, "null");
}

static void append_details(struct admin_visitor *visitor, const struct admin_object *object)
{
    struct buffer *out = CONTAINER_OF(visitor, struct inspector, visitor)->out;
    buffer_append_text(out, "{");
    append_summary(object, out);
    append_score(out, object->ssimulacra2);
    buffer_append_text(out, ",\"shown_as\":");
    json_append_text(out, safe_type_of(object));
    buffer_append_text(out, ",\"why_not_recoded\":");
    json_append_text(out, object->why_not_recoded);
    buffer_append_text(out, ",\"ladder\":[");
    for (size_t i = 0; i < object->rung_count; i++) {
        const struct admin_rung *rung = &object->ladder[i];
        json_separate(out);
        buffer_printf(out, "{\"layers\":%u,\"bytes\":%" PRIu64 ",\"meets_floor\":%s,\"ssim\":",
                      rung->layers, rung->size_bytes, json_bool(rung->meets_floor));
        json_append_number(out, rung->ssim);
        append_score(out, rung->ssimulacra2);
        buffer_append_text(out, "}");
    }
    buffer_append_text(out, "]}\n");
}

bool objects_append_details(const struct admin_source *source, uint64_t id, struct buffer *out)
{
    struct inspector inspector = {.visitor.visit = append_details, .out = out};
    return source->inspect(source->context, id, &inspector.visitor);
}

static void note_safe_type(struct admin_visitor *visitor, const struct admin_object *object)
{
    CONTAINER_OF(visitor, struct inspector, visitor)->safe_type = safe_type_of(object);
}

const char *objects_append_body(const struct admin_source *source, uint64_t id, struct buffer *out)
{
    struct inspector inspector = {.visitor.visit = note_safe_type};
    const bool shown = source->inspect(source->context, id, &inspector.visitor) &&
                       inspector.safe_type && source->read_body(source->context, id, out);
    return shown ? inspector.safe_type : NULL;
}
