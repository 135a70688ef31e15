#include "proxy/http1/head_text.h"

#include "http/framing.h"

#include <microhttpd.h>

static void append_lines(struct buffer *out, unsigned status, const char *reason,
                         const struct fields *fields)
{
    buffer_printf(out, "HTTP/1.1 %u %s\r\n", status,
                  reason ? reason : MHD_get_reason_phrase_for(status));
    for (size_t i = 0; i < fields->count; i++)
        buffer_printf(out, "%s: %s\r\n", fields->items[i].name, fields->items[i].value);
}

void head_text_append(struct buffer *out, unsigned status, const char *reason,
                      const struct fields *fields)
{
    append_lines(out, status, reason, fields);
    buffer_append_text(out, status == 101 ? "Connection: Upgrade\r\n\r\n" : "\r\n");
}

void head_text_append_last(struct buffer *out, unsigned status, const char *reason,
                           const struct fields *fields, struct span body)
{
    append_lines(out, status, reason, fields);
    if (framing_status_has_body(status))
        buffer_printf(out, "Content-Length: %zu\r\n", body.size);
    buffer_append_text(out, "Connection: close\r\n\r\n");
    buffer_append(out, body.data, body.size);
}
