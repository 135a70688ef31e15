#include "proxy/http1/head_text.h"

#include <microhttpd.h>

static void append_lines(struct buffer *out, unsigned status, const char *reason,
                         const struct fields *fields)
{
    buffer_printf(out, "HTTP/1.1 %u %s\r\n", status, reason);
    for (size_t i = 0; i < fields->count; i++)
        buffer_printf(out, "%s: %s\r\n", fields->items[i].name, fields->items[i].value);
}

void head_text_append(struct buffer *out, unsigned status, const struct fields *fields)
{
    /* A 200 with no body can only be the answer to a CONNECT. */
    append_lines(out, status,
                 status == 200 ? "Connection established" : MHD_get_reason_phrase_for(status),
                 fields);
    buffer_append_text(out, "\r\n");
}

void head_text_append_last(struct buffer *out, unsigned status, const struct fields *fields,
                           struct span body)
{
    append_lines(out, status, MHD_get_reason_phrase_for(status), fields);
    buffer_printf(out, "Content-Length: %zu\r\nConnection: close\r\n\r\n", body.size);
    buffer_append(out, body.data, body.size);
}
