#include "proxy/routing/origins.h"

#include "base/alloc.h"
#include "base/words.h"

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

static struct origin *obtain(struct origins *origins, const struct token *host)
{
    const struct origin *known = find(origins, host);
    if (known)
        return &origins->items[known - origins->items];
    origins->items = xreallocarray(origins->items, origins->count + 1, sizeof *origins->items);
    origins->items[origins->count] =
        (struct origin){.host = host ? xstrndup(host->text, host->length) : NULL};
    return &origins->items[origins->count++];
}

static bool add_server(struct origins *origins, const struct token *host, const struct url *url,
                       bool is_backup, struct buffer *error)
{
    struct origin *origin = obtain(origins, host);
    if (origin->server_count == ORIGIN_MOST_SERVERS) {
        buffer_printf(error, "a site may have at most %d servers", ORIGIN_MOST_SERVERS);
        return false;
    }
    struct buffer base = {0};
    url_format(url, &base);
    if (base.data[base.size - 1] == '/')
        buffer_truncate(&base, base.size - 1);
    origin->servers =
        xreallocarray(origin->servers, origin->server_count + 1, sizeof *origin->servers);
    struct origin_server *server = &origin->servers[origin->server_count++];
    *server = (struct origin_server){
        .base = buffer_take_text(&base), .is_backup = is_backup, .number = origins->server_count++};
    url_parse(server->base, &server->url);
    origin->base = origin->servers[0].base;
    return true;
}

bool origins_add(struct origins *origins, const char *text, struct buffer *error)
{
    const size_t name_length = strcspn(text, "=/");
    const bool named = text[name_length] == '=';
    const struct token name = token_trim(text, name_length);
    char *words = xstrdup(named ? text + name_length + 1 : text);
    char *rest = words;
    const char *address = words_next(&rest);
    const char *option = words_next(&rest);
    struct url url;
    struct url public = {0};
    const bool sound =
        url_parse(address, &url) && !strpbrk(url.path, "?#") &&
        (!*option || strcasecmp(option, "backup") == 0) && !*words_next(&rest) &&
        (!named || (url_parse_authority(name, &public) && public.host.length == name.length));
    if (!sound)
        buffer_append_text(error, "expected a URL such as http://127.0.0.1:8080, or HOST=URL, and "
                                  "then at most the word backup");
    const bool added = sound && add_server(origins, named ? &name : NULL, &url, *option, error);
    free(words);
    return added;
}

void origins_free(struct origins *origins)
{
    for (size_t i = 0; i < origins->count; i++) {
        const struct origin *origin = &origins->items[i];
        for (size_t j = 0; j < origin->server_count; j++)
            free(origin->servers[j].base);
        free(origin->servers);
        free(origin->host);
    }
    free(origins->items);
    *origins = (struct origins){0};
}

const struct origin *origins_named(const struct origins *origins, struct token host)
{
    return find(origins, &host);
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
        portless.port = HTTP_PORT;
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
