#include "proxy/http2/head.h"

enum {
    FIELD_OVERHEAD_BYTES = 32, /* as RFC 9113 counts a field list's size */
    USUAL_BLOCK_BYTES = 500,
};

static void append_string(struct buffer *text, struct token token)
{
    buffer_append(text, token.text, token.length);
    buffer_append_byte(text, '\0');
}

void field_block_add(struct field_block *block, struct token name, struct token value,
                     size_t limit_bytes)
{
    /* Browsers send each cookie as a field, and HTTP/1.1 has one field for all. */
    const bool is_cookie = token_is(name, "cookie");
    block->counted_bytes +=
        value.length + (is_cookie ? strlen("; ") : name.length + FIELD_OVERHEAD_BYTES);
    if (block->counted_bytes > limit_bytes)
        return;
    value = token_trim(value.text, value.length);
    if (is_cookie) {
        buffer_append_text(&block->cookie, block->cookie.size ? "; " : "");
        buffer_append(&block->cookie, value.text, value.length);
        return;
    }
    if (!block->text.size)
        buffer_reserve(&block->text, USUAL_BLOCK_BYTES);
    append_string(&block->text, name);
    append_string(&block->text, value);
}

void field_block_free(struct field_block *block)
{
    buffer_free(&block->text);
    buffer_free(&block->cookie);
    fields_free(&block->fields);
}

/* Returns :authority, or NULL. */
static const char *collect_fields(struct field_block *block, struct request_head *head)
{
    const char *authority = NULL;
    block->fields.borrowed = true;
    for (const char *name = buffer_text(&block->text), *end = name + block->text.size;
         name < end;) {
        const char *value = name + strlen(name) + 1;
        if (name[0] != ':')
            fields_add(&block->fields, name, value);
        else if (strcmp(name, ":method") == 0)
            head->method = value;
        else if (strcmp(name, ":path") == 0)
            head->target = value;
        else if (strcmp(name, ":authority") == 0)
            authority = value;
        name = value + strlen(value) + 1;
    }
    if (block->cookie.size)
        fields_add(&block->fields, "cookie", buffer_text(&block->cookie));
    return authority;
}

static const char *find_fault(struct field_block *block, struct request_head *head)
{
    const char *authority = collect_fields(block, head);
    const char *host = fields_get(&block->fields, "Host");
    if (authority && host && strcasecmp(authority, host) != 0)
        return "Host and :authority differ.";
    if (authority && !host)
        fields_add(&block->fields, "host", authority);
    if (!token_is_valid((struct token){head->method, strlen(head->method)}))
        return "The method is not a token.";
    return framing_check_request(head->fields, false, &head->body_length);
}

void http2_head_finish(struct stream *stream)
{
    struct request_head *head = &stream->exchange.head;
    *head = (struct request_head){
        .method = "", .target = "", .version = "HTTP/2.0", .fields = &stream->head.fields};
    head->fault = find_fault(&stream->head, head);
    head->fault_status = head->fault ? 400 : 0;
    if (stream->head.counted_bytes > stream->connection->shared->setup.max_header_bytes) {
        request_head_refuse_size(head, stream->target_too_long);
    } else if (strcmp(head->method, "CONNECT") == 0) {
        head->fault = "Tunnels are opened in HTTP/1.1 alone.";
        head->fault_status = 405;
    }
    if (!fields_get(head->fields, "Content-Length") &&
        (!stream->request_ended || stream->body.size))
        head->body_length = LENGTH_UNKNOWN;
    head->more_follows = !stream->request_ended;
    head->awaits_continue = head->more_follows && head->body_length && !stream->body.size &&
                            fields_has_member(head->fields, "Expect", "100-continue");
}

void http2_trailers_finish(struct stream *stream)
{
    if (stream->exchange.trailers || !stream->trailers.text.size)
        return;
    collect_fields(&stream->trailers, &(struct request_head){0});
    stream->exchange.trailers = &stream->trailers.fields;
}
