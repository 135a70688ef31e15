#include "upstream/outgoing.h"

#include "base/alloc.h"
#include "http/framing.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    USUAL_HEAD_BYTES = 1000
};

static bool is_among(const char *method, const char *const *methods)
{
    for (; *methods; methods++)
        if (strcmp(method, *methods) == 0)
            return true;
    return false;
}

static bool logs_in_connection(const struct fields *fields)
{
    struct field_list list = field_list_start(fields, "Authorization");
    for (struct token value; field_list_next(&list, &value);)
        if (strncasecmp(value.text, "NTLM", strlen("NTLM")) == 0 ||
            strncasecmp(value.text, "Negotiate", strlen("Negotiate")) == 0)
            return true;
    return false;
}

void outgoing_write_fields(struct buffer *head, const struct fields *fields)
{
    for (size_t i = 0; i < fields->count; i++) {
        const struct field *field = &fields->items[i];
        if (field_is(field, "Host"))
            continue;
        buffer_append(head, field->name, field->name_length);
        buffer_append_text(head, ": ");
        buffer_append_text(head, field->value);
        buffer_append_text(head, "\r\n");
    }
}

/* The fields of an https request are for the origin's eyes alone, so only a client's own CONNECT
 * has any. */
static void write_tunnel_head(struct outgoing *request, const struct fields *fields)
{
    const struct host_port *origin = &request->endpoint.origin;
    char *authority =
        xasprintf(strchr(origin->host, ':') ? "[%s]:%u" : "%s:%u", origin->host, origin->port);
    buffer_printf(&request->tunnel_head, "CONNECT %s HTTP/1.1\r\nHost: %s\r\n", authority,
                  authority);
    if (request->is_connect)
        outgoing_write_fields(&request->tunnel_head, fields);
    buffer_append_text(&request->tunnel_head, "\r\n");
    free(authority);
}

static void write_head(struct buffer *head, const struct transfer_order *order,
                       const struct url *url)
{
    const char *host = fields_get(order->fields, "Host");
    buffer_reserve(head, USUAL_HEAD_BYTES);
    buffer_append_text(head, order->method);
    buffer_append_byte(head, ' ');
    if (order->proxy && !url->secure)
        buffer_append(head, order->url, (size_t)(url->path - order->url));
    if (url->path[0] != '/')
        buffer_append_byte(head, '/');
    buffer_append(head, url->path, strcspn(url->path, "#"));
    buffer_append_text(head, " HTTP/1.1\r\nHost: ");
    buffer_append(head, host ? host : url->authority.text,
                  host ? strlen(host) : url->authority.length);
    buffer_append_text(head, "\r\n");
    outgoing_write_fields(head, order->fields);
    if (fields_get(order->fields, "Upgrade"))
        buffer_append_text(head, "Connection: Upgrade\r\n");
    if (fields_get(order->fields, "TE"))
        buffer_append_text(head, "Connection: TE\r\n");
    if (order->body_length == LENGTH_UNKNOWN)
        buffer_append_text(head, "Transfer-Encoding: chunked\r\n");
    else if (order->body_length)
        buffer_printf(head, "Content-Length: %" PRId64 "\r\n", order->body_length);
    buffer_append_text(head, "\r\n");
}

bool outgoing_prepare(struct outgoing *request, const struct transfer_order *order)
{
    static const char *const idempotent[] = {"GET", "HEAD",   "OPTIONS", "TRACE",
                                             "PUT", "DELETE", NULL};
    static const char *const bodiless[] = {"GET", "HEAD", "OPTIONS", "TRACE", "DELETE", NULL};
    struct url url;
    if (strpbrk(order->url, " \t\r\n") || !url_parse(order->url, &url) ||
        !endpoint_of_order(order, &url, &request->endpoint))
        return false;
    request->upload_url = order->body_length ? xstrdup(order->url) : NULL;
    request->body_length = order->body_length;
    request->is_head = strcmp(order->method, "HEAD") == 0;
    request->is_connect = strcmp(order->method, "CONNECT") == 0;
    request->idempotent = is_among(order->method, idempotent);
    request->expects_body = !is_among(order->method, bodiless);
    request->logs_in = logs_in_connection(order->fields);
    request->upgrades = fields_get(order->fields, "Upgrade") != NULL;
    /* HTTP/2 has neither. */
    request->endpoint.offers_http2 &= !request->logs_in && !request->upgrades;
    if (request->endpoint.tunnelled)
        write_tunnel_head(request, order->fields);
    if (!request->is_connect)
        write_head(&request->head, order, &url);
    return true;
}

void outgoing_free(struct outgoing *request)
{
    buffer_free(&request->head);
    buffer_free(&request->tunnel_head);
    free(request->upload_url);
}
