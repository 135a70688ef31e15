#include "proxy/origin/target.h"

#include "base/alloc.h"
#include "proxy/routing/query.h"

#include <stdlib.h>

static bool has_forbidden_character(const char *target)
{
    unsigned found = 0;
    for (const unsigned char *at = (const unsigned char *)target; *at; at++)
        found |= *at <= ' ' || *at == 0x7f;
    return found;
}

/* An origin with a path must not be left through "..", however it is spelled. */
static bool climbs(const char *path)
{
    const size_t length = strcspn(path, "?");
    size_t dots = 0;
    bool only_dots = true;
    for (size_t i = 0; i <= length; i++) {
        const bool escaped_slash =
            strncasecmp(path + i, "%2f", 3) == 0 || strncasecmp(path + i, "%5c", 3) == 0;
        if (i == length || strchr("/\\;", path[i]) || escaped_slash) {
            if (only_dots && dots == 2)
                return true;
            dots = 0;
            only_dots = true;
        } else if (path[i] == '.' || strncasecmp(path + i, "%2e", 3) == 0) {
            dots++;
        } else {
            only_dots = false;
        }
        if (i < length && (escaped_slash || strncasecmp(path + i, "%2e", 3) == 0))
            i += 2;
    }
    return false;
}

static bool leaves_base(const struct config *config, const struct url *url, const char *key)
{
    const char *path;
    if (!strstr(url->path, "..") && !strchr(url->path, '%'))
        return false;
    const struct origin *origin = origins_locate(&config->origins, key, &path);
    for (size_t i = 0; origin && i < origin->server_count; i++)
        if (*origin->servers[i].url.path)
            return climbs(url->path);
    return false;
}

enum target_kind target_resolve(const struct config *config, const char *target, const char *host,
                                const struct address *intercepted, struct buffer *key)
{
    struct url url = {.path = target};
    char address[ADDRESS_TEXT_SIZE];
    if (has_forbidden_character(target))
        return TARGET_MALFORMED;
    if (target[0] == '/') {
        if (!config_is_reverse(config) && !intercepted)
            return TARGET_LOCAL;
        if (!host || !*host)
            host = intercepted ? address_format(intercepted, address) : "localhost";
        if (!url_parse_authority(token_of(host), &url))
            return TARGET_MALFORMED;
    } else if (!url_parse(target, &url)) {
        return strcmp(target, "*") == 0 ? TARGET_LOCAL : TARGET_MALFORMED;
    }
    if (config_is_reverse(config)) {
        if (!origins_key(&config->origins, &url, key))
            return TARGET_MISDIRECTED;
        return leaves_base(config, &url, buffer_text(key)) ? TARGET_MALFORMED : TARGET_REMOTE;
    }
    url_format(&url, key);
    if (intercepted)
        buffer_printf(key, "#%s", address_format(intercepted, address));
    return TARGET_REMOTE;
}

/* A client resolves a reference against the public path, which lacks the origin's own. */
static bool resolve_publicly(const char *key, const char *path, const char *reference,
                             struct buffer *related)
{
    static const char site[] = "http://site.invalid";
    char *base = xasprintf("%s%s", site, path);
    struct buffer resolved = {0};
    const bool within =
        url_resolve(base, reference, &resolved) && url_same_origin(base, buffer_text(&resolved));
    if (within) {
        buffer_append(related, key, (size_t)(path - key));
        buffer_append_text(related, buffer_text(&resolved) + strlen(site));
    }
    buffer_free(&resolved);
    free(base);
    return within;
}

static bool find_related(const struct config *config, const char *key, const char *host,
                         const char *reference, struct buffer *related)
{
    struct url url;
    const char *path;
    if (config_is_reverse(config) && host && url_parse(reference, &url) &&
        token_is(url.authority, host))
        return origins_key(&config->origins, &url, related);
    if (origins_locate(&config->origins, key, &path) &&
        resolve_publicly(key, path, reference, related))
        return true;
    if (!url_resolve(key, reference, related) || !url_same_origin(key, buffer_text(related)))
        return false;
    buffer_append_text(related, key + strcspn(key, "#"));
    return true;
}

bool target_related(const struct config *config, const char *key, const char *host,
                    const char *reference, struct buffer *related)
{
    if (!find_related(config, key, host, reference, related))
        return false;
    query_remove_ignored(&config->settings.ignore_query, related, NULL);
    return true;
}

const char *target_upstream(const struct config *config, const char *key,
                            const struct origin_server *server, const char *query,
                            struct buffer *url, struct fields *fields)
{
    const char *path = key;
    const char *pinned = strchr(key, '#');
    struct url asked;
    if (server) {
        origins_locate(&config->origins, key, &path);
        buffer_append_text(url, server->base);
    }
    buffer_append(url, path, strcspn(path, query ? "?#" : "#"));
    buffer_append_text(url, query ? query : "");
    if (server && config->origins.preserve_host && url_parse(key, &asked))
        fields_add_format(fields, "Host", "%.*s", (int)asked.authority.length,
                          asked.authority.text);
    return pinned ? pinned + 1 : NULL;
}
