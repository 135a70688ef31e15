#include "upstream/response_parser.h"

#include "base/alloc.h"

#include <ctype.h>

enum {
    LONGEST_CHUNK_LINE_BYTES = 4096,
    LONGEST_KEEP_ALIVE_SECONDS = 86400,
};

static const char not_http[] = "Its response is not HTTP/1";
static const char ambiguous[] = "Its response is framed ambiguously";
static const char bad_chunk[] = "Its response has a malformed chunk";

void response_parser_start(struct response_parser *parser, enum response_kind kind)
{
    fields_free(&parser->head.fields);
    fields_free(&parser->trailers);
    buffer_truncate(&parser->line, 0);
    buffer_truncate(&parser->field, 0);
    *parser = (struct response_parser){.kind = kind,
                                       .keep_alive_ms = -1,
                                       .line = parser->line,
                                       .field = parser->field,
                                       .line_budget = LONGEST_RESPONSE_HEAD_BYTES};
}

void response_parser_free(struct response_parser *parser)
{
    fields_free(&parser->head.fields);
    fields_free(&parser->trailers);
    buffer_free(&parser->line);
    buffer_free(&parser->field);
}

static void fail(struct response_parser *parser, const char *fault)
{
    parser->state = PARSER_FAILED;
    parser->fault = fault;
}

static bool starts_with(struct token text, const char *start)
{
    return text.length >= strlen(start) && strncasecmp(text.text, start, strlen(start)) == 0;
}

static struct token after(struct token text, size_t count)
{
    return (struct token){text.text + count, text.length - count};
}

static bool contains(struct token text, const char *word)
{
    for (; text.length; text = after(text, 1))
        if (starts_with(text, word))
            return true;
    return false;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static void keep_reason(struct response_head *head, struct token reason)
{
    size_t length = 0;
    while (length < reason.length && length < sizeof head->reason - 1 &&
           !iscntrl((unsigned char)reason.text[length]))
        length++;
    memcpy(head->reason, reason.text, length);
    head->reason[length] = '\0';
}

static void take_status_line(struct response_parser *parser, struct token line)
{
    const size_t version_length = strlen("HTTP/1.1");
    line = token_trim(line.text, line.length);
    if (!line.length)
        return;
    if (!starts_with(line, "HTTP/1.") || line.length <= version_length ||
        !isdigit((unsigned char)line.text[version_length - 1]) ||
        !is_blank(line.text[version_length]) || memchr(line.text, '\r', line.length)) {
        fail(parser, not_http);
        return;
    }
    const struct token rest = token_trim(line.text + version_length, line.length - version_length);
    int64_t status;
    if (rest.length < 3 || (rest.length > 3 && !is_blank(rest.text[3])) ||
        !token_to_number((struct token){rest.text, 3}, &status) || status < 100 ||
        (status == 101 && parser->kind != RESPONSE_TO_UPGRADE)) {
        fail(parser, "Its response has an unusable status");
        return;
    }
    parser->is_http_1_0 = line.text[version_length - 1] == '0';
    parser->head.status = (unsigned)status;
    keep_reason(&parser->head, token_trim(rest.text + 3, rest.length - 3));
    parser->state = PARSER_FIELDS;
}

static bool mentions_framing(struct token text)
{
    return contains(text, "Transfer-Encoding") || contains(text, "Content-Length");
}

/* A malformed line is dropped, as browsers drop it, unless the body's end may depend on it. */
static void finish_field(struct response_parser *parser)
{
    const struct token field = {buffer_text(&parser->field), parser->field.size};
    if (!fields_add_line(&parser->head.fields, field.text, field.length) && mentions_framing(field))
        fail(parser, ambiguous);
    buffer_truncate(&parser->field, 0);
}

enum transfer_coding {
    CODING_NONE,
    CODING_CHUNKED,
    CODING_UNKNOWN, /* a name that stands for no known change to the bytes */
    CODING_UNUSABLE,
};

static enum transfer_coding coding_named(struct token name)
{
    static const char *const compressions[] = {"gzip",       "x-gzip", "deflate", "compress",
                                               "x-compress", "br",     "zstd"};
    if (token_is(name, "chunked"))
        return CODING_CHUNKED;
    for (size_t i = 0; i < ARRAY_LENGTH(compressions); i++)
        if (token_is(name, compressions[i]))
            return CODING_UNUSABLE;
    return token_is_valid(name) && !contains(name, "chunk") ? CODING_UNKNOWN : CODING_UNUSABLE;
}

/* The field is not passed on, so a coding that is not undone here would be taken for the body. */
static enum transfer_coding transfer_coding_of(const struct fields *fields)
{
    enum transfer_coding coding = CODING_NONE;
    struct field_list list = field_list_start(fields, "Transfer-Encoding");
    for (struct token name; field_list_next(&list, &name);)
        if (!token_is(name, "identity"))
            coding = coding == CODING_NONE ? coding_named(name) : CODING_UNUSABLE;
    return coding;
}

static void read_persistence(struct response_parser *parser)
{
    const struct fields *fields = &parser->head.fields;
    parser->keeps_alive =
        !fields_has_member(fields, "Connection", "close") &&
        !fields_has_member(fields, "Proxy-Connection", "close") &&
        (!parser->is_http_1_0 || fields_has_member(fields, "Connection", "keep-alive"));
    struct field_list list = field_list_start(fields, "Keep-Alive");
    int64_t seconds;
    for (struct token member; field_list_next(&list, &member);)
        if (starts_with(member, "timeout=") &&
            token_to_number(after(member, strlen("timeout=")), &seconds) &&
            seconds < LONGEST_KEEP_ALIVE_SECONDS)
            parser->keep_alive_ms = seconds * 1000;
}

static void expect_chunk(struct response_parser *parser)
{
    parser->state = PARSER_CHUNK_SIZE;
    parser->line_budget = LONGEST_CHUNK_LINE_BYTES;
}

/* RFC 9112 section 6.3. */
static void choose_framing(struct response_parser *parser)
{
    struct response_head *head = &parser->head;
    const enum transfer_coding coding = transfer_coding_of(&head->fields);
    const bool states_length = fields_get(&head->fields, "Content-Length") != NULL;
    if (coding == CODING_UNUSABLE) {
        fail(parser, "Its response has a transfer coding other than chunked");
        return;
    }
    if ((coding == CODING_UNKNOWN && states_length) ||
        (coding == CODING_NONE && !framing_response_length(&head->fields, &head->length))) {
        fail(parser, ambiguous);
        return;
    }
    read_persistence(parser);
    parser->has_head = true;
    if (coding != CODING_NONE && (states_length || parser->is_http_1_0))
        parser->keeps_alive = false;

    if (parser->kind == RESPONSE_TO_HEAD || !framing_status_has_body(head->status)) {
        /* Some servers send the body all the same, and it could arrive as the next response. */
        const bool describes_body = head->length > 0 || coding != CODING_NONE ||
                                    (!states_length && framing_status_has_body(head->status));
        parser->keeps_alive &= !describes_body;
        parser->state = PARSER_ENDED;
    } else if (coding == CODING_CHUNKED) {
        expect_chunk(parser);
    } else if (head->length == LENGTH_UNKNOWN) {
        parser->keeps_alive = false;
        parser->state = PARSER_BODY_UNTIL_CLOSE;
    } else {
        parser->remaining = (uint64_t)head->length;
        parser->state = head->length ? PARSER_SIZED_BODY : PARSER_ENDED;
    }
}

static void finish_head(struct response_parser *parser)
{
    parser->head.length = LENGTH_UNKNOWN;
    const bool switches = parser->head.status == 101;
    if (parser->head.status < 200 && !switches) {
        if (parser->interim)
            parser->interim(parser->context, &parser->head);
        fields_free(&parser->head.fields);
        parser->state = PARSER_STATUS_LINE;
    } else if (parser->kind == RESPONSE_TO_CONNECT || switches) {
        parser->has_head = true;
        parser->state = PARSER_ENDED;
    } else {
        choose_framing(parser);
    }
}

static void take_field_line(struct response_parser *parser, struct token line)
{
    const struct token text = token_trim(line.text, line.length);
    /* Dropping such a line could lose a "private" or a "Vary". */
    if (memchr(text.text, '\0', text.length) || memchr(text.text, '\r', text.length)) {
        fail(parser, "Its response header holds a NUL or a bare CR");
        return;
    }
    if (!is_blank(line.text[0]))
        finish_field(parser);
    else if (mentions_framing(text) && memchr(text.text, ':', text.length))
        fail(parser, ambiguous); /* a field of its own, indented, or part of the one before? */
    else
        buffer_append_byte(&parser->field, ' ');
    buffer_append(&parser->field, text.text, text.length);
    if (parser->state == PARSER_FIELDS && !text.length && !is_blank(line.text[0]))
        finish_head(parser);
}

static void take_chunk_size(struct response_parser *parser, struct token line)
{
    uint64_t size = 0;
    size_t digits = 0;
    for (; isxdigit((unsigned char)line.text[digits]) && size <= INT64_MAX / 16; digits++) {
        const int digit = tolower((unsigned char)line.text[digits]);
        size = size * 16 + (uint64_t)(isdigit(digit) ? digit - '0' : digit - 'a' + 10);
    }
    const struct token extension = token_trim(line.text + digits, line.length - digits);
    if (!digits || (extension.length && extension.text[0] != ';')) {
        fail(parser, bad_chunk);
        return;
    }
    /* Were either ending allowed, a size that is one too large would take the CR for data. */
    parser->chunk_end = line.text[line.length - 2] == '\r' ? "\r\n" : "\n";
    parser->remaining = size;
    parser->line_budget = LONGEST_RESPONSE_HEAD_BYTES;
    parser->state = size ? PARSER_CHUNK_DATA : PARSER_TRAILERS;
}

/* `line` ends with its LF. */
static void take_line(struct response_parser *parser, struct token line)
{
    if (parser->state == PARSER_STATUS_LINE)
        take_status_line(parser, line);
    else if (parser->state == PARSER_FIELDS)
        take_field_line(parser, line);
    else if (parser->state == PARSER_CHUNK_SIZE)
        take_chunk_size(parser, line);
    else if (!token_trim(line.text, line.length).length)
        parser->state = PARSER_ENDED;
    else if (!is_blank(line.text[0]))
        fields_add_line(&parser->trailers, line.text, line.length);
}

/* What is plainly wrong fails at once, since the end of its line may never come. */
static void check_line_start(struct response_parser *parser)
{
    const struct token start = token_trim(buffer_text(&parser->line), parser->line.size);
    const size_t compared = start.length < strlen("HTTP/") ? start.length : strlen("HTTP/");
    if (parser->state == PARSER_STATUS_LINE && strncasecmp(start.text, "HTTP/", compared) != 0)
        fail(parser, not_http);
    else if (parser->state == PARSER_CHUNK_SIZE && !isxdigit(parser->line.data[0]))
        fail(parser, bad_chunk);
}

static size_t feed_line(struct response_parser *parser, const uint8_t *bytes, size_t size)
{
    const uint8_t *end = memchr(bytes, '\n', size);
    const size_t count = end ? (size_t)(end - bytes) + 1 : size;
    if (count > parser->line_budget) {
        fail(parser,
             parser->state == PARSER_CHUNK_SIZE ? bad_chunk : "Its response header is too large");
        return count;
    }
    parser->line_budget -= count;
    if (end && !parser->line.size) {
        take_line(parser, (struct token){(const char *)bytes, count});
        return count;
    }
    buffer_append(&parser->line, bytes, count);
    if (end) {
        take_line(parser, (struct token){buffer_text(&parser->line), parser->line.size});
        buffer_truncate(&parser->line, 0);
    } else {
        check_line_start(parser);
    }
    return count;
}

static size_t feed_body(struct response_parser *parser, size_t size)
{
    if (parser->state == PARSER_BODY_UNTIL_CLOSE)
        return size;
    const size_t count = size < parser->remaining ? size : parser->remaining;
    parser->remaining -= count;
    if (!parser->remaining)
        parser->state = parser->state == PARSER_CHUNK_DATA ? PARSER_CHUNK_END : PARSER_ENDED;
    return count;
}

static void feed_chunk_end(struct response_parser *parser, uint8_t byte)
{
    if (byte != (uint8_t)*parser->chunk_end)
        fail(parser, bad_chunk);
    else if (!*++parser->chunk_end)
        expect_chunk(parser);
}

size_t response_parser_feed(struct response_parser *parser, uint8_t *bytes, size_t size,
                            struct span *body)
{
    uint8_t *gathered = bytes;
    size_t gathered_size = 0;
    size_t used = 0;
    while (used < size && parser->state != PARSER_ENDED && parser->state != PARSER_FAILED) {
        if (parser->state == PARSER_SIZED_BODY || parser->state == PARSER_BODY_UNTIL_CLOSE ||
            parser->state == PARSER_CHUNK_DATA) {
            const size_t count = feed_body(parser, size - used);
            if (gathered_size)
                memmove(gathered + gathered_size, bytes + used, count);
            else
                gathered = bytes + used;
            gathered_size += count;
            used += count;
        } else if (parser->state == PARSER_CHUNK_END) {
            feed_chunk_end(parser, bytes[used++]);
        } else {
            used += feed_line(parser, bytes + used, size - used);
        }
    }
    *body = (struct span){gathered, gathered_size};
    return used;
}

void response_parser_close(struct response_parser *parser, bool orderly)
{
    parser->keeps_alive = false;
    if (parser->state == PARSER_ENDED || parser->state == PARSER_FAILED)
        return;
    /* The last chunk shows that the body is whole, whatever becomes of the trailers. */
    if (parser->state == PARSER_TRAILERS || (parser->state == PARSER_BODY_UNTIL_CLOSE && orderly))
        parser->state = PARSER_ENDED;
    else if (parser->state == PARSER_BODY_UNTIL_CLOSE)
        fail(parser, "The connection broke, so the body may not be whole");
    else if (parser->has_head)
        fail(parser, "The connection ended before the body did");
    else
        fail(parser, "The connection ended with no response");
}
