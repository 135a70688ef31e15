#include "proxy/routing/mapping.h"

#include "base/alloc.h"

#include <stdlib.h>

/* Where the URLs are in a field's value. */
enum layout {
    LAYOUT_REFERENCE, /* it is one */
    LAYOUT_BRACKETS,  /* <one>; rel=..., <another> */
    LAYOUT_REFRESH,   /* 5; url=one */
    LAYOUT_SOURCES,   /* whole URLs among other words, or ones with no path */
    LAYOUT_COOKIE,
};

struct mapped_field {
    const char *name;
    enum layout layout;
};

static const struct mapped_field request_fields[] = {
    {"Destination", LAYOUT_REFERENCE},
    {"If", LAYOUT_BRACKETS},
    {0},
};

static const struct mapped_field referrer_fields[] = {
    {"Referer", LAYOUT_REFERENCE},
    {"Origin", LAYOUT_SOURCES},
    {0},
};

static const struct mapped_field response_fields[] = {
    {"Location", LAYOUT_REFERENCE},
    {"Content-Location", LAYOUT_REFERENCE},
    {"URI", LAYOUT_REFERENCE},
    {"SourceMap", LAYOUT_REFERENCE},
    {"Service-Worker-Allowed", LAYOUT_REFERENCE},
    {"Link", LAYOUT_BRACKETS},
    {"Refresh", LAYOUT_REFRESH},
    {"X-Pingback", LAYOUT_SOURCES},
    {"Access-Control-Allow-Origin", LAYOUT_SOURCES},
    {"Timing-Allow-Origin", LAYOUT_SOURCES},
    {"Content-Security-Policy", LAYOUT_SOURCES},
    {"Content-Security-Policy-Report-Only", LAYOUT_SOURCES},
    {"Set-Cookie", LAYOUT_COOKIE},
    {0},
};

struct translation {
    const struct mapping *mapping;
    struct url site; /* zeroed if there is none */
    /* Appends what the reference becomes; false, with nothing appended, if it stays. */
    bool (*translate)(const struct translation *translation, const char *reference,
                      enum layout layout, struct buffer *out);
};

static bool same_text(struct token a, struct token b)
{
    return a.length && a.length == b.length && strncasecmp(a.text, b.text, a.length) == 0;
}

static bool has_usual_port(const struct url *url)
{
    return url->port == (url->secure ? HTTPS_PORT : HTTP_PORT);
}

/* Whatever the schemes: an application often gets its own wrong behind a proxy. */
static bool same_place(const struct url *a, const struct url *b)
{
    return same_text(a->host, b->host) &&
           (a->port == b->port || (has_usual_port(a) && has_usual_port(b)));
}

static bool is_path(const char *reference)
{
    return reference[0] == '/' && reference[1] != '/' && reference[1] != '\\';
}

/* Also takes "//host/path". */
static bool parse_absolute(const char *reference, bool secure, struct url *url)
{
    if (strncmp(reference, "//", 2) != 0)
        return url_parse(reference, url);
    const struct token authority = {reference + 2, strcspn(reference + 2, "/?#")};
    *url = (struct url){.secure = secure, .path = authority.text + authority.length};
    return url_parse_authority(authority, url);
}

/* What follows the server's own path; NULL if `path` lies outside that. */
static const char *within(const struct origin_server *server, const char *path)
{
    const size_t length = strlen(server->url.path);
    return strncmp(path, server->url.path, length) == 0 && strchr("/?#", path[length])
               ? path + length
               : NULL;
}

static void append_path(struct buffer *out, const char *rest)
{
    if (*rest != '/')
        buffer_append_byte(out, '/');
    buffer_append_text(out, rest);
}

static void append_site(struct buffer *out, const struct url *site, bool secure)
{
    buffer_printf(out, "%s://%.*s", secure ? "https" : "http", (int)site->authority.length,
                  site->authority.text);
}

/* A server that is sent the public Host may add its own port to it. */
static const struct origin_server *server_named_by(const struct translation *translation,
                                                   const struct url *url)
{
    const struct mapping *mapping = translation->mapping;
    if (same_place(url, &mapping->server->url) ||
        (mapping->preserves_host && same_text(url->host, translation->site.host) &&
         url->port == mapping->server->url.port && !has_usual_port(url)))
        return mapping->server;
    for (size_t i = 0; i < mapping->origin->server_count; i++)
        if (same_place(url, &mapping->origin->servers[i].url))
            return &mapping->origin->servers[i];
    return NULL;
}

static bool path_to_public(const struct translation *translation, const char *path,
                           struct buffer *out)
{
    const char *rest = within(translation->mapping->server, path);
    if (!rest)
        return false;
    /* "//host" would name another site. */
    if (*rest == '/' && !is_path(rest))
        buffer_append_text(out, "/.");
    append_path(out, rest);
    return true;
}

static bool to_public(const struct translation *translation, const char *reference,
                      enum layout layout, struct buffer *out)
{
    const struct mapping *mapping = translation->mapping;
    const struct url *site = &translation->site;
    struct url url;
    if (is_path(reference))
        return path_to_public(translation, reference, out);
    if (!parse_absolute(reference, site->secure, &url))
        return false;
    const bool names_site = same_place(&url, site);
    const struct origin_server *server =
        names_site ? mapping->server : server_named_by(translation, &url);
    const char *rest = server ? within(server, url.path) : NULL;
    if (!rest && server && (names_site || (layout == LAYOUT_SOURCES && !*url.path)))
        rest = url.path;
    if (!rest)
        return false;

    /* A redirect that changes nothing but the scheme means it, and must not become a loop. */
    const bool keeps_scheme = names_site ? url.secure || strcmp(rest, mapping->path) == 0
                                         : url.secure && !server->url.secure;
    const bool secure = keeps_scheme ? url.secure : site->secure;
    const bool needs_host = names_site || secure != site->secure || layout == LAYOUT_SOURCES ||
                            (*rest == '/' && !is_path(rest));
    if (needs_host && !mapping->site)
        return false;
    if (needs_host) {
        append_site(out, site, secure);
        buffer_append_text(out, rest);
    } else {
        append_path(out, rest);
    }
    return true;
}

static bool to_origin(const struct translation *translation, const char *reference,
                      enum layout layout, struct buffer *out)
{
    const struct mapping *mapping = translation->mapping;
    const struct url *server = &mapping->server->url;
    struct url url = {.path = reference};
    if (!is_path(reference)) {
        if (!url_parse(reference, &url) || !same_place(&url, &translation->site))
            return false;
        /* To a check of Origin, the site's plain pages must not pass for its secure ones. */
        if (layout == LAYOUT_SOURCES && url.secure != translation->site.secure)
            return false;
        if (mapping->preserves_host)
            buffer_append(out, reference, (size_t)(url.path - reference));
        else
            append_site(out, server, server->secure);
    }
    if (layout != LAYOUT_SOURCES) {
        buffer_append_text(out, server->path);
        append_path(out, url.path);
    }
    return true;
}

static void append_reference(const struct translation *translation, struct token text,
                             enum layout layout, struct buffer *out)
{
    char *reference = xstrndup(text.text, text.length);
    if (!translation->translate(translation, reference, layout, out))
        buffer_append_text(out, reference);
    free(reference);
}

static void translate_brackets(const struct translation *translation, const char *value,
                               struct buffer *out)
{
    for (bool quoted = false; *value;) {
        const char *end = *value == '<' && !quoted ? strchr(value, '>') : NULL;
        const size_t length = quoted && value[0] == '\\' && value[1] ? 2 : 1;
        quoted ^= *value == '"';
        buffer_append(out, value, length);
        value += length;
        if (end) {
            append_reference(translation, (struct token){value, (size_t)(end - value)},
                             LAYOUT_BRACKETS, out);
            value = end;
        }
    }
}

static void translate_refresh(const struct translation *translation, const char *value,
                              struct buffer *out)
{
    const char *at = value + strspn(value, "0123456789.;, \t");
    if (strncasecmp(at, "url", strlen("url")) == 0)
        at += strlen("url") + strspn(at + strlen("url"), "= \t");
    const char quote[] = {(char)(*at == '\'' || *at == '"' ? *at : '\0'), '\0'};
    at += strlen(quote);
    const size_t length = strcspn(at, quote);
    buffer_append(out, value, (size_t)(at - value));
    append_reference(translation, (struct token){at, length}, LAYOUT_REFRESH, out);
    buffer_append_text(out, at + length);
}

static void translate_sources(const struct translation *translation, const char *value,
                              struct buffer *out)
{
    static const char separators[] = " \t;,";
    while (*value) {
        const size_t length = strcspn(value, separators);
        const size_t gap = strspn(value + length, separators);
        append_reference(translation, (struct token){value, length}, LAYOUT_SOURCES, out);
        buffer_append(out, value + length, gap);
        value += length + gap;
    }
}

static bool domain_covers(struct token domain, struct token host)
{
    if (host.length <= domain.length)
        return same_text(domain, host);
    const char *suffix = host.text + host.length - domain.length;
    return suffix[-1] == '.' && same_text(domain, (struct token){suffix, domain.length});
}

static bool is_origins_domain(const struct translation *translation, struct token domain)
{
    const struct origin *origin = translation->mapping->origin;
    if (domain.length && domain.text[0] == '.')
        domain = (struct token){domain.text + 1, domain.length - 1};
    bool covers = false;
    for (size_t i = 0; i < origin->server_count; i++)
        covers |= domain_covers(domain, origin->servers[i].url.host);
    return covers && translation->mapping->site && !domain_covers(domain, translation->site.host);
}

static void translate_cookie(const struct translation *translation, const char *value,
                             struct buffer *out)
{
    const struct token host = translation->site.host;
    size_t length = strcspn(value, ";");
    buffer_append(out, value, length);
    for (value += length; *value; value += length) {
        length = 1 + strcspn(value + 1, ";");
        const size_t name_end = 1 + strcspn(value + 1, "=;");
        const size_t start = name_end + (name_end < length);
        const struct token name = token_trim(value + 1, name_end - 1);
        const struct token argument = token_trim(value + start, length - start);
        if (token_is(name, "Domain") && is_origins_domain(translation, argument)) {
            /* An IPv6 address is no domain, and without one the cookie is the host's anyway. */
            if (!memchr(host.text, ':', host.length))
                buffer_printf(out, "%.*s%.*s", (int)start, value, (int)host.length, host.text);
        } else if (token_is(name, "Path") && argument.length && is_path(argument.text)) {
            buffer_append(out, value, start);
            append_reference(translation, argument, LAYOUT_COOKIE, out);
        } else {
            buffer_append(out, value, length);
        }
    }
}

static void translate_value(const struct translation *translation, enum layout layout,
                            const char *value, struct buffer *out)
{
    switch (layout) {
    case LAYOUT_REFERENCE:
        append_reference(translation, token_of(value), layout, out);
        break;
    case LAYOUT_BRACKETS:
        translate_brackets(translation, value, out);
        break;
    case LAYOUT_REFRESH:
        translate_refresh(translation, value, out);
        break;
    case LAYOUT_SOURCES:
        translate_sources(translation, value, out);
        break;
    case LAYOUT_COOKIE:
        translate_cookie(translation, value, out);
        break;
    }
}

static void translate_fields(struct translation *translation, const struct mapped_field *table,
                             struct fields *fields)
{
    struct buffer value = {0};
    if (translation->mapping->site && !url_parse(translation->mapping->site, &translation->site))
        return;
    for (size_t i = 0; i < fields->count; i++) {
        const struct mapped_field *row = table;
        while (row->name && !field_is(&fields->items[i], row->name))
            row++;
        if (!row->name)
            continue;
        buffer_truncate(&value, 0);
        translate_value(translation, row->layout, fields->items[i].value, &value);
        fields_replace_value(fields, i, buffer_text(&value));
    }
    buffer_free(&value);
}

void mapping_to_origin(const struct mapping *mapping, struct fields *request)
{
    struct translation translation = {.mapping = mapping, .translate = to_origin};
    translate_fields(&translation, request_fields, request);
    if (mapping->maps_referrers)
        translate_fields(&translation, referrer_fields, request);
}

void mapping_to_public(const struct mapping *mapping, struct fields *response)
{
    translate_fields(&(struct translation){.mapping = mapping, .translate = to_public},
                     response_fields, response);
}
