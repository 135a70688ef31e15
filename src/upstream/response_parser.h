/* Reads one HTTP/1 response, in pieces of any size. It alone decides where the body ends, and
 * refuses whatever could be read in two ways. No I/O; any thread. */
#ifndef STRATA_UPSTREAM_RESPONSE_PARSER_H
#define STRATA_UPSTREAM_RESPONSE_PARSER_H

#include "upstream/events.h"

enum response_kind {
    RESPONSE_ORDINARY,
    RESPONSE_TO_HEAD,
    RESPONSE_TO_CONNECT, /* read no further than its head */
    RESPONSE_TO_UPGRADE, /* the same if it is a 101 */
};

enum parser_state {
    PARSER_STATUS_LINE,
    PARSER_FIELDS,
    PARSER_SIZED_BODY,
    PARSER_BODY_UNTIL_CLOSE,
    PARSER_CHUNK_SIZE,
    PARSER_CHUNK_DATA,
    PARSER_CHUNK_END,
    PARSER_TRAILERS,
    PARSER_ENDED,
    PARSER_FAILED,
};

struct response_parser {
    enum parser_state state;
    const char *fault; /* why it failed: a static sentence with no full stop */

    /* May be set after each start. It may take the fields over. */
    void (*interim)(void *context, struct response_head *head);
    void *context;

    /* The final response. `head.status` is that of the
     * latest status line, or 0. The rest is valid once has_head is set, and the caller may then
     * take the fields over. */
    bool has_head;
    struct response_head head;
    bool keeps_alive;       /* nothing in the response speaks against reusing the connection */
    int64_t keep_alive_ms;  /* how long the server says that it keeps an idle one, or -1 */
    struct fields trailers; /* once it has ended */

    /* The parser's own. */
    enum response_kind kind;
    bool is_http_1_0;
    struct buffer line;    /* the start of a line whose end has not come */
    struct buffer field;   /* the latest field, which the next line may continue */
    size_t line_budget;    /* the bytes left for this head, chunk line or trailer section */
    uint64_t remaining;    /* of the body or the chunk */
    const char *chunk_end; /* what is left of the line ending that must follow the chunk */
};

/* `parser` is zeroed, or has been used before. */
void response_parser_start(struct response_parser *parser, enum response_kind kind);
void response_parser_free(struct response_parser *parser);
/* Returns how many of the bytes belong to this response. Those of its body are gathered in place,
 * over the chunks' framing, and `body` is set to them. */
size_t response_parser_feed(struct response_parser *parser, uint8_t *bytes, size_t size,
                            struct span *body);
/* No more bytes will come. It is not `orderly` after a reset, or TLS with no close_notify. Leaves
 * the parser ended or failed. */
void response_parser_close(struct response_parser *parser, bool orderly);

#endif
