#include "proxy/routing/origins.h"

#include "base/alloc.h"

#include <stdlib.h>

/* `host` is NULL for the default origin. */
static const struct origin *find(const struct origins *origins, const struct token *host)
{
    for (size_t i = 0; i < origins->count; i++) {
        const struct origin *origin = &origins->items[i];
        if (host ? origin->host && token_is(*host, origin->host) : !origin->host)
            return origin;
    }
    return NULL;
}

bool origins_add(struct origins *origins, const char *text, struct buffer *error)
{
    const size_t name_length = strcspn(text, "=/");
    const bool named = text[name_length] == '=';
    const struct token name = token_trim(text, name_length);
    const char *address = named ? text + name_length + 1 : text;
    struct url url;
    struct url public = {0};
    if (!url_parse(address + strspn(address, " "), &url) || strpbrk(url.path, "?# ") ||
        (named && (!url_parse_authority(name, &public) || public.host.length != name.length))) {
        buffer_append_text(error, "expected a URL such as http://127.0.0.1:8080, or HOST=URL");
        return false;
    }
    if (find(origins, named ? &name : NULL)) {
        buffer_append_text(error, "that host already has an origin; give each further origin as "
                                  "HOST=URL");
        return false;
    }
    struct buffer base = {0};
    url_format(&url, &base);
    if (base.data[base.size - 1] == '/')
        buffer_truncate(&base, base.size - 1);
    origins->items = xreallocarray(origins->items, origins->count + 1, sizeof *origins->items);
    origins->items[origins->count++] =
        (struct origin){named ? xstrndup(name.text, name.length) : NULL, buffer_take_text(&base)};
    return true;
}

void origins_free(struct origins *origins)
{
    for (size_t i = 0; i < origins->count; i++) {
        free(origins->items[i].host);
        free(origins->items[i].base);
    }
    free(origins->items);
    *origins = (struct origins){0};
}

const struct origin *origins_default(const struct origins *origins)
{
    return find(origins, NULL);
}

bool origins_key(const struct origins *origins, const struct url *asked, struct buffer *key)
{
    const struct origin *named = find(origins, &asked->host);
    const struct origin *origin = named ? named : find(origins, NULL);
    if (!origin)
        return false;
    if (origins->preserve_host) {
        url_format(asked, key);
    } else if (named) {
        struct url portless = *asked;
        portless.secure = false;
        portless.port = 80;
        url_format(&portless, key);
    } else {
        buffer_append_text(key, origin->base);
        if (asked->path[0] != '/')
            buffer_append_byte(key, '/');
        buffer_append(key, asked->path, strcspn(asked->path, "#"));
    }
    return true;
}

const struct origin *origins_locate(const struct origins *origins, const char *key,
                                    const char **path)
{
    struct url url;
    if (!url_parse(key, &url))
        return NULL;
    const struct origin *named = find(origins, &url.host);
    const struct origin *origin = find(origins, NULL);
    const size_t base_length = origin ? strlen(origin->base) : 0;
    if (origin && !origins->preserve_host && strncmp(key, origin->base, base_length) == 0 &&
        key[base_length] == '/') {
        *path = key + base_length;
        return origin;
    }
    *path = url.path;
    return named ? named : origins->preserve_host ? origin : NULL;
}
