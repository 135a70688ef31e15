#include "http/validators.h"

#include "base/alloc.h"
#include "http/date.h"

static bool is_weak(struct token etag)
{
    return etag.length >= 2 && etag.text[0] == 'W' && etag.text[1] == '/';
}

static struct token opaque_part(struct token etag)
{
    return is_weak(etag) ? (struct token){etag.text + 2, etag.length - 2} : etag;
}

bool etag_matches_weakly(struct token a, const char *b)
{
    if (!b)
        return false;
    const struct token first = opaque_part(a);
    const struct token second = opaque_part(token_of(b));
    return first.length == second.length && memcmp(first.text, second.text, first.length) == 0;
}

bool etag_matches_strongly(struct token a, const char *b)
{
    return etag_matches_weakly(a, b) && !is_weak(a) && !is_weak(token_of(b));
}

static bool any_matches(const struct fields *request, const char *name, const char *etag,
                        bool (*matches)(struct token, const char *))
{
    struct field_list list = field_list_start(request, name);
    for (struct token member; field_list_next(&list, &member);)
        if (token_is(member, "*") || matches(member, etag))
            return true;
    return false;
}

bool validators_not_modified(const struct fields *request, const char *etag,
                             const struct freshness *freshness)
{
    if (fields_get(request, "If-None-Match"))
        return any_matches(request, "If-None-Match", etag, etag_matches_weakly);
    const int64_t modified = freshness->last_modified_seconds >= 0
                                 ? freshness->last_modified_seconds
                                 : freshness->date_seconds;
    int64_t since;
    return date_parse(fields_get(request, "If-Modified-Since"), &since) && modified <= since;
}

bool validators_preconditions_hold(const struct fields *request, const char *etag,
                                   const struct freshness *freshness)
{
    if (fields_get(request, "If-Match"))
        return any_matches(request, "If-Match", etag, etag_matches_strongly);
    int64_t since;
    return !date_parse(fields_get(request, "If-Unmodified-Since"), &since) ||
           (freshness->last_modified_seconds >= 0 && freshness->last_modified_seconds <= since);
}

bool validators_range_applies(const struct fields *request, const char *etag,
                              const struct freshness *freshness)
{
    const char *condition = fields_get(request, "If-Range");
    int64_t date;
    if (!condition)
        return true;
    if (!date_parse(condition, &date))
        return etag_matches_strongly(token_of(condition), etag);
    /* A date is strong only if the object could not have changed again within its second. */
    return date == freshness->last_modified_seconds && date < freshness->date_seconds;
}

bool validators_can_validate(const struct fields *stored)
{
    return fields_get(stored, "ETag") || fields_get(stored, "Last-Modified");
}

void validators_ask(struct fields *request, const struct fields *stored)
{
    static const char *const conditions[] = {"If-None-Match", "If-Modified-Since", "If-Range",
                                             "Range", NULL};
    fields_remove_each(request, conditions);
    const char *etag = fields_get(stored, "ETag");
    const char *modified = fields_get(stored, "Last-Modified");
    if (etag)
        fields_add(request, "If-None-Match", etag);
    if (modified)
        fields_add(request, "If-Modified-Since", modified);
}

bool validators_agree(const struct fields *stored, const struct fields *update)
{
    const char *etag = fields_get(update, "ETag");
    const char *stored_etag = fields_get(stored, "ETag");
    if (etag && stored_etag)
        return etag_matches_weakly(token_of(etag), stored_etag);
    int64_t modified;
    int64_t stored_modified;
    return !date_parse(fields_get(update, "Last-Modified"), &modified) ||
           !date_parse(fields_get(stored, "Last-Modified"), &stored_modified) ||
           modified == stored_modified;
}

bool validators_confirm(const struct fields *stored, const struct fields *not_modified)
{
    /* Asked by ETag alone, a 304 can only mean that one, whichever it carries itself: servers that
     * compress, or that stand behind a balancer, often send another. */
    return !fields_get(stored, "Last-Modified") || validators_agree(stored, not_modified);
}

/* The stored bytes stay as they are, so what names them or says how to read them must too. */
static bool describes_stored_bytes(const struct field *field, const struct fields *stored)
{
    static const char *const names[] = {"Content-Length", "Content-Encoding", "Content-Range",
                                        "Content-MD5",    "Content-Digest",   NULL};
    return field_is_among(field, names) || (field_is(field, "ETag") && fields_get(stored, "ETag"));
}

void validators_update(struct fields *stored, const struct fields *update)
{
    fields_remove(stored, "Age");
    for (size_t i = 0; i < update->count; i++)
        if (!describes_stored_bytes(&update->items[i], stored))
            fields_remove(stored, update->items[i].name);
    for (size_t i = 0; i < update->count; i++)
        if (!describes_stored_bytes(&update->items[i], stored))
            fields_add(stored, update->items[i].name, update->items[i].value);
}
