#include "proxy/request/public_site.h"

#include "cluster/service.h"
#include "proxy/routing/site.h"

/* A Host that has an origin of its own is what the balancer routed by, so nothing overrides it. */
static bool takes_forwarded_host(const struct request *request, const char *host)
{
    struct url url = {0};
    return request->admission.visitor.host.length && config_is_reverse(request->config) &&
           !(host && url_parse_authority(token_of(host), &url) &&
             origins_named(&request->config->origins, url.host));
}

/* NULL if the request has none. */
static const char *site_of(const struct request *request, const char *host, struct buffer *name)
{
    const char *target = request->exchange->head.target;
    const char *stated = fields_get(request->fields, SITE_FIELD);
    const uint16_t own_port = address_port(&request->services->listening);
    if (stated && cluster_trusts(request->services->cluster, request_client(request)) &&
        site_is_name(stated))
        return stated;
    if (!config_is_reverse(request->config))
        return NULL;
    struct url absolute;
    struct url url = {.secure = request->admission.visitor.secure};
    if (target[0] != '/' && url_parse(target, &absolute)) {
        url_parse_authority(absolute.authority, &url);
    } else if (!host || !url_parse_authority(token_of(host), &url)) {
        url_parse_authority(token_of("localhost"), &url);
        url.port = own_port;
    }
    buffer_truncate(name, 0);
    site_name(&url, own_port, name);
    return buffer_text(name);
}

void public_site_mark(struct request *request, struct request_room *room)
{
    const struct visitor *visitor = &request->admission.visitor;
    const struct fields *given = request->fields;
    const bool was_forwarded = request_was_forwarded(request);
    if (!was_forwarded && !config_is_reverse(request->config) && !fields_get(given, SITE_FIELD))
        return;
    const char *host = fields_get(given, "Host");
    if (takes_forwarded_host(request, host)) {
        buffer_truncate(&room->host, 0);
        buffer_append(&room->host, visitor->host.text, visitor->host.length);
        host = buffer_text(&room->host);
    }
    const char *site = site_of(request, host, &room->site);
    const bool drops_addresses = was_forwarded && request->config->settings.forwarded_for;

    struct fields *fields = &room->fields;
    fields->borrowed = true;
    fields->count = 0;
    if (host)
        fields_add(fields, "Host", host);
    if (site)
        fields_add(fields, SITE_FIELD, site);
    for (const struct field *field = given->items; field < given->items + given->count; field++)
        if (!field_is(field, "Host") && !field_is(field, SITE_FIELD) &&
            !(drops_addresses && field_is(field, "X-Forwarded-For")))
            fields_add(fields, field->name, field->value);
    request->fields = fields;
}
