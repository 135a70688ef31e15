#include "http/passing.h"

#include "http/framing.h"

enum {
    MOST_TRAILER_BYTES = 8 * 1024
};

static bool carries_http(struct token protocol)
{
    const char *version = memchr(protocol.text, '/', protocol.length);
    const struct token name =
        token_trim(protocol.text, version ? (size_t)(version - protocol.text) : protocol.length);
    return !token_is_valid(name) || token_is(name, "h2c") || token_is(name, "h2") ||
           token_is(name, "HTTP") || token_is(name, "TLS");
}

bool passing_is_safe(const char *method)
{
    return strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0 ||
           strcmp(method, "OPTIONS") == 0 || strcmp(method, "TRACE") == 0;
}

bool passing_asks_upgrade(const struct fields *request)
{
    if (!fields_get(request, "Upgrade") || !fields_has_member(request, "Connection", "upgrade"))
        return false;
    bool asks = false;
    struct field_list list = field_list_start(request, "Upgrade");
    for (struct token protocol; field_list_next(&list, &protocol); asks = true)
        if (carries_http(protocol))
            return false;
    return asks;
}

static bool is_offered(const struct fields *request, struct token protocol)
{
    struct field_list list = field_list_start(request, "Upgrade");
    for (struct token offer; field_list_next(&list, &offer);)
        if (offer.length == protocol.length &&
            strncasecmp(offer.text, protocol.text, offer.length) == 0)
            return true;
    return false;
}

bool passing_upgrade_agrees(const struct fields *request, const struct fields *response)
{
    bool agrees = false;
    struct field_list list = field_list_start(response, "Upgrade");
    for (struct token protocol; field_list_next(&list, &protocol); agrees = true)
        if (!is_offered(request, protocol))
            return false;
    return agrees;
}

static bool belongs_in_header(const struct field *field)
{
    static const char *const framing[] = {"Connection", "Content-*",         "Keep-Alive", "TE",
                                          "Trailer",    "Transfer-Encoding", "Upgrade",    NULL};
    static const char *const routing[] = {
        "Forwarded",     "Host",           "Location", "Max-Forwards", "Via", "X-Forwarded-*",
        "X-Rewrite-URL", "X-Original-URL", NULL};
    static const char *const identity[] = {"Authorization", "Cookie",           "Proxy-*",
                                           "Set-Cookie",    "WWW-Authenticate", NULL};
    static const char *const caching[] = {"Age",   "Cache-*",  "Expect", "Expires", "If-*",
                                          "Range", "Strata-*", "Vary",   NULL};
    if (field_is(field, "Content-Digest") || field_is(field, "Content-MD5"))
        return false;
    return field_is_among(field, framing) || field_is_among(field, routing) ||
           field_is_among(field, identity) || field_is_among(field, caching);
}

void passing_copy_trailers(const struct fields *trailers, struct fields *out)
{
    size_t bytes = 0;
    for (size_t i = 0; i < trailers->count; i++) {
        const struct field *field = &trailers->items[i];
        bytes += field->name_length + strlen(field->value) + strlen(": \r\n");
        if (bytes <= MOST_TRAILER_BYTES && !belongs_in_header(field) && !framing_check_field(field))
            fields_add(out, field->name, field->value);
    }
}
