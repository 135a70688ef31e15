#include "proxy/origin/target.h"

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
    struct url base;
    if (!strstr(url->path, "..") && !strchr(url->path, '%'))
        return false;
    const struct origin *origin = origins_locate(&config->origins, key, &path);
    return origin && url_parse(origin->base, &base) && *base.path && climbs(url->path);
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

bool target_related(const struct config *config, const char *key, const char *host,
                    const char *reference, struct buffer *related)
{
    struct url url;
    if (config_is_reverse(config) && host && url_parse(reference, &url) &&
        token_is(url.authority, host))
        return origins_key(&config->origins, &url, related);
    if (!url_resolve(key, reference, related) || !url_same_origin(key, buffer_text(related)))
        return false;
    buffer_append_text(related, key + strcspn(key, "#"));
    return true;
}

const char *target_upstream(const struct config *config, const char *key, struct buffer *url,
                            struct fields *fields)
{
    const char *path;
    const struct origin *origin = origins_locate(&config->origins, key, &path);
    struct url asked;
    if (!origin) {
        const char *pinned = strchr(key, '#');
        buffer_append(url, key, strcspn(key, "#"));
        return pinned ? pinned + 1 : NULL;
    }
    buffer_append_text(url, origin->base);
    buffer_append_text(url, path);
    if (config->origins.preserve_host && url_parse(key, &asked))
        fields_add_format(fields, "Host", "%.*s", (int)asked.authority.length,
                          asked.authority.text);
    return NULL;
}

void target_rewrite_location(const struct config *config, const char *key, struct fields *response)
{
    const char *location = fields_get(response, "Location");
    const char *path;
    const struct origin *origin = location ? origins_locate(&config->origins, key, &path) : NULL;
    if (!origin || strncasecmp(location, origin->base, strlen(origin->base)) != 0)
        return;
    const char *rest = location + strlen(origin->base);
    /* "//host" would name another site. */
    if (!*rest || (rest[0] == '/' && rest[1] != '/' && rest[1] != '\\'))
        fields_set(response, "Location", *rest ? rest : "/");
}
