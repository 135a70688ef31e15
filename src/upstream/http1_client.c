#include "upstream/http1_client.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "upstream/exchange.h"
#include "upstream/response_parser.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    UPLOAD_PIECE_BYTES = 64 * 1024,
    CHUNK_LINE_SIZE = sizeof "10000\r\n",
};

struct http1_client {
    struct exchange *exchange;
    struct response_parser parser;
    bool has_stray_bytes;
};

static void on_interim(void *exchange, struct response_head *head)
{
    exchange_pass_interim(exchange, head);
}

static bool begin(struct channel *channel, struct exchange *exchange)
{
    struct http1_client *client = channel->state;
    const struct outgoing *request = exchange->request;
    client->exchange = exchange;
    response_parser_start(&client->parser, request->is_head    ? RESPONSE_TO_HEAD
                                           : request->upgrades ? RESPONSE_TO_UPGRADE
                                                               : RESPONSE_ORDINARY);
    client->parser.interim = on_interim;
    client->parser.context = exchange;
    channel_send(channel, buffer_span(&request->head));
    exchange->upload_exhausted = !request->body_length;
    if (!exchange->upload_exhausted || !channel_flush(channel))
        return false;
    exchange->upload = UPLOAD_SENT;
    channel_watch(channel, true);
    return true;
}

static void send_last_chunk(struct channel *channel, const struct fields *trailers)
{
    struct buffer text = {0};
    buffer_append_text(&text, "0\r\n");
    outgoing_write_fields(&text, trailers);
    buffer_append_text(&text, "\r\n");
    channel_send(channel, buffer_span(&text));
    buffer_free(&text);
}

/* False if the caller has no more for now. */
static bool send_piece(struct channel *channel, struct exchange *exchange)
{
    uint8_t room[CHUNK_LINE_SIZE + UPLOAD_PIECE_BYTES + sizeof "\r\n"];
    uint8_t *start = room + CHUNK_LINE_SIZE;
    const ptrdiff_t count = exchange_read_upload(exchange, start, UPLOAD_PIECE_BYTES);
    if (count == UPLOAD_WAIT || exchange->error)
        return false;
    if (!count && exchange->request->body_length == LENGTH_UNKNOWN) {
        send_last_chunk(channel, exchange_upload_trailers(exchange));
        return true;
    }
    uint8_t *end = start + count;
    if (exchange->request->body_length == LENGTH_UNKNOWN) {
        char line[CHUNK_LINE_SIZE];
        const size_t length = (size_t)snprintf(line, sizeof line, "%tx\r\n", count);
        start = memcpy(start - length, line, length);
        *end++ = '\r';
        *end++ = '\n';
    }
    channel_send(channel, (struct span){start, (size_t)(end - start)});
    return true;
}

static void send_request(struct channel *channel, struct exchange *exchange)
{
    while (exchange->upload == UPLOAD_RUNNING && channel_flush(channel)) {
        if (exchange->upload_exhausted)
            exchange->upload = UPLOAD_SENT;
        else if (!send_piece(channel, exchange))
            break;
    }
    /* A response may still be waiting to be read. */
    if (channel->output_failed)
        exchange_cut_upload(exchange);
}

/* A 408 is only a server's goodbye to an idle connection. */
static bool is_extra_answer(struct span bytes)
{
    const size_t status_at = strlen("HTTP/1.1 ");
    const struct token text = token_trim((const char *)bytes.data, bytes.size);
    return text.length >= status_at + 3 && memcmp(text.text, "HTTP/", strlen("HTTP/")) == 0 &&
           memcmp(text.text + status_at, "408", 3) != 0;
}

static void note_stray_bytes(struct channel *channel, struct span bytes)
{
    struct http1_client *client = channel->state;
    client->has_stray_bytes |= bytes.size > 0;
    channel->sent_extra_answer |= is_extra_answer(bytes);
}

static void pass_on(struct channel *channel, struct span body)
{
    struct http1_client *client = channel->state;
    struct response_parser *parser = &client->parser;
    struct exchange *exchange = client->exchange;
    if (parser->state == PARSER_FAILED)
        exchange_fail(exchange, TRANSFER_BROKEN, parser->fault);
    /* The first of the two may be a late one, meant for the request before. */
    if (channel->sent_extra_answer && exchange->retriable)
        exchange_fail(exchange, TRANSFER_BROKEN, "It sent two responses");
    if (parser->has_head && !exchange->status) {
        parser->head.source = channel->address;
        exchange->server_closes = !parser->keeps_alive;
        exchange_pass_head(exchange, &parser->head);
    }
    exchange_pass_data(exchange, body);
}

static void receive(struct channel *channel)
{
    struct http1_client *client = channel->state;
    struct response_parser *parser = &client->parser;
    struct exchange *exchange = client->exchange;
    uint8_t bytes[CHANNEL_INPUT_BYTES];
    struct span body;
    const size_t size = channel_receive(channel, bytes);
    const size_t used = response_parser_feed(parser, bytes, size, &body);
    if (used)
        exchange->active_ms = channel->idle_since_ms = clock_monotonic_ms();
    if (parser->state == PARSER_ENDED && parser->head.status == 101)
        buffer_append(&channel->surplus, bytes + used, size - used);
    else if (parser->state == PARSER_ENDED)
        note_stray_bytes(channel, (struct span){bytes + used, size - used});
    pass_on(channel, body);
    if (channel->input != INPUT_OPEN) {
        response_parser_close(parser, channel->input == INPUT_CLOSED);
        exchange_cut_upload(exchange);
        if (parser->state == PARSER_FAILED)
            exchange_fail(exchange, parser->head.status ? TRANSFER_BROKEN : TRANSFER_UNREACHABLE,
                          parser->fault);
    }
    if (parser->state == PARSER_ENDED && !exchange->response_ended) {
        exchange_pass_trailers(exchange, &parser->trailers);
        exchange_end_response(exchange);
    }
}

static void advance(struct channel *channel, bool readable)
{
    struct exchange *exchange = ((struct http1_client *)channel->state)->exchange;
    if (readable && !exchange->held.size)
        receive(channel);
    if (exchange->error)
        return;
    send_request(channel, exchange);
    if (exchange->upload == UPLOAD_CUT)
        channel_stop_sending(channel);
    else if (exchange->upload == UPLOAD_SENT)
        channel_flush(channel); /* TLS may have messages of its own */
    channel_watch(channel, !exchange->held.size);
}

static bool is_clean(const struct channel *channel)
{
    const struct http1_client *client = channel->state;
    return channel->input == INPUT_OPEN && !channel->output_failed && !channel->output.size &&
           !client->has_stray_bytes && !(channel->tls && tls_client_holds_input(channel->tls));
}

/* A server that did not read the body would take it for further requests, and answer them. */
static bool may_have_left_body_unread(const struct exchange *exchange)
{
    return exchange->answered_early ||
           (exchange->request->body_length &&
            (!exchange->request->expects_body || exchange->status >= 300));
}

static bool finish(struct channel *channel)
{
    struct http1_client *client = channel->state;
    const bool reusable = client->parser.keeps_alive && is_clean(channel) &&
                          !may_have_left_body_unread(client->exchange);
    /* Some servers state it only in a connection's first response. */
    if (client->parser.keep_alive_ms >= 0)
        channel->keep_alive_ms = client->parser.keep_alive_ms;
    client->exchange = NULL;
    return reusable;
}

static bool check_idle(struct channel *channel)
{
    uint8_t bytes[CHANNEL_INPUT_BYTES];
    note_stray_bytes(channel, (struct span){bytes, channel_receive(channel, bytes)});
    return is_clean(channel);
}

static void free_state(void *state)
{
    struct http1_client *client = state;
    response_parser_free(&client->parser);
    free(client);
}

void http1_client_attach(struct channel *channel)
{
    static const struct channel_protocol protocol = {.begin = begin,
                                                     .advance = advance,
                                                     .finish = finish,
                                                     .check_idle = check_idle,
                                                     .free_state = free_state};
    channel->protocol = &protocol;
    channel->state = xcalloc(1, sizeof(struct http1_client));
}
