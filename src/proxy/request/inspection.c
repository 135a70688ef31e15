#include "proxy/request/inspection.h"

#include "base/pattern.h"
#include "http/url.h"

static bool any_matches(const struct text_list *patterns, const char *url)
{
    for (size_t i = 0; i < patterns->count; i++)
        if (pattern_matches_url(patterns->items[i], url))
            return true;
    return false;
}

bool inspection_applies(const struct request *request)
{
    const struct config *config = request->config;
    const char *text = request->admission.url;
    struct url url;
    /* A tunnel to the port of plain HTTP carries a WebSocket with no TLS. */
    return config->authority && url_parse(text, &url) && url.port != HTTP_PORT &&
           networks_contain(&config->access.inspected, request_client(request)) &&
           any_matches(&config->settings.inspect_hosts, text) &&
           !any_matches(&config->settings.inspect_exceptions, text);
}

static bool same_server(const struct url *a, const struct url *b)
{
    return a->port == b->port && a->host.length == b->host.length &&
           strncasecmp(a->host.text, b->host.text, a->host.length) == 0;
}

bool inspection_resolve(const struct request *request, const char *target, struct buffer *absolute)
{
    const char *server = request_tunnel(request)->server;
    const char *host = fields_get(request->fields, "Host");
    struct url wanted = {.secure = true};
    struct url asked = {.secure = true};
    url_parse_authority(token_of(server), &wanted);
    if (host && !(url_parse_authority(token_of(host), &asked) && same_server(&asked, &wanted)))
        return false;
    if (target[0] == '/')
        buffer_printf(absolute, "https://%s", server);
    else if (url_parse(target, &asked) && !(asked.secure && same_server(&asked, &wanted)))
        return false;
    buffer_append_text(absolute, target);
    return true;
}
