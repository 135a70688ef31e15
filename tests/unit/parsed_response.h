/* What the response parser makes of some bytes, as text, for tests and fuzz targets. */
#ifndef STRATA_TESTS_PARSED_RESPONSE_H
#define STRATA_TESTS_PARSED_RESPONSE_H

#include "base/alloc.h"
#include "upstream/response_parser.h"

#include <inttypes.h>
#include <stdlib.h>

static inline void describe_head(const struct response_parser *parser, struct buffer *out)
{
    const char *shown = fields_get(&parser->head.fields, "X-Shown");
    buffer_printf(out, "%u", parser->head.status);
    if (parser->head.length != LENGTH_UNKNOWN)
        buffer_printf(out, " length=%" PRId64, parser->head.length);
    if (parser->keeps_alive)
        buffer_append_text(out, " keep");
    if (parser->keep_alive_ms >= 0)
        buffer_printf(out, " for=%" PRId64, parser->keep_alive_ms);
    if (shown)
        buffer_printf(out, " shown=%s", shown);
}

/* Feeds `first` bytes, the rest in pieces of `step`, and then the connection's end. Returns
 * "failed", or the head, the [body] and the count of surplus bytes, for the caller to free. */
static inline char *describe_response(struct span text, enum response_kind kind, size_t first,
                                      size_t step, bool orderly_end)
{
    struct response_parser parser = {0};
    struct buffer body = {0};
    struct buffer out = {0};
    size_t used = 0;
    response_parser_start(&parser, kind);
    for (size_t at = 0, size = first; at < text.size; at += size, size = step) {
        size = size < text.size - at ? size : text.size - at;
        /* A copy of the exact size lets the sanitizer see a read beyond the piece. */
        uint8_t *piece = memcpy(xmalloc(size), text.data + at, size);
        struct span found;
        used += response_parser_feed(&parser, piece, size, &found);
        for (size_t i = 0; i < found.size; i++)
            buffer_append_byte(&body, found.data[i] ? found.data[i] : '?');
        free(piece);
    }
    describe_head(&parser, &out);
    buffer_printf(&out, " [%s]", buffer_text(&body));
    if (used < text.size)
        buffer_printf(&out, " surplus=%zu", text.size - used);
    response_parser_close(&parser, orderly_end);
    if (parser.state == PARSER_FAILED) {
        buffer_truncate(&out, 0);
        buffer_append_text(&out, "failed");
    }
    response_parser_free(&parser);
    buffer_free(&body);
    return buffer_take_text(&out);
}

#endif
