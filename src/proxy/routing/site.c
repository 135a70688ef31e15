#include "proxy/routing/site.h"

static const char own_port_mark[] = ":0";

void site_name(const struct url *url, uint16_t own_port, struct buffer *name)
{
    struct url site = *url;
    const uint16_t usual_port = url->secure ? HTTPS_PORT : HTTP_PORT;
    const bool is_own = url->port == own_port && own_port != usual_port;
    site.path = "";
    site.port = is_own ? usual_port : url->port;
    url_format(&site, name);
    buffer_truncate(name, name->size - strlen("/"));
    if (is_own)
        buffer_append_text(name, own_port_mark);
}

void site_address(const char *name, uint16_t own_port, struct buffer *address)
{
    const char *colon = strrchr(name, ':');
    if (colon && strcmp(colon, own_port_mark) == 0)
        buffer_printf(address, "%.*s:%u", (int)(colon - name), name, own_port);
    else
        buffer_append_text(address, name);
}

bool site_is_name(const char *text)
{
    struct buffer address = {0};
    struct url url;
    site_address(text, UINT16_MAX, &address);
    const bool sound = url_parse(buffer_text(&address), &url) && !*url.path;
    buffer_free(&address);
    return sound;
}
