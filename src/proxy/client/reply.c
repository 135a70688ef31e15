#include "proxy/client/reply.h"

#include "base/alloc.h"
#include "http/framing.h"

#include <microhttpd.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    STREAM_BLOCK_BYTES = 64 * 1024,
    UNSENT_BYTES = 16 * 1024,
    PREPARED_SLOTS = 1024,
};

static struct MHD_Response *response_of(struct reply *reply)
{
    return (struct MHD_Response *)reply;
}

static void release_body(void *context)
{
    struct body *body = context;
    body_release(&body);
}

struct reply *reply_of_body(struct body *body, struct range range)
{
    if (body->memory) {
        struct MHD_Response *response = MHD_create_response_from_buffer_with_free_callback_cls(
            range.length, body->memory + range.first, release_body, body);
        if (response)
            body_retain(body);
        return (struct reply *)response;
    }
    uint64_t offset;
    const int fd = body_open(body, &offset);
    struct MHD_Response *response =
        fd < 0 ? NULL
               : MHD_create_response_from_fd_at_offset64(range.length, fd, offset + range.first);
    if (!response && fd >= 0)
        close(fd);
    return (struct reply *)response;
}

struct reply *reply_of_copy(struct span bytes)
{
    return (struct reply *)MHD_create_response_from_buffer(bytes.size, (void *)bytes.data,
                                                           MHD_RESPMEM_MUST_COPY);
}

struct stream {
    struct request *request;
    reply_source *source;
};

static ssize_t on_read(void *context, uint64_t position, char *bytes, size_t size)
{
    const struct stream *stream = context;
    struct request *request = stream->request;
    const ptrdiff_t count =
        request->abandoned ? READ_BROKEN : stream->source(request, position, bytes, size);
    if (count == READ_WAIT)
        front_suspend(request);
    /* An HTTP/1.0 client would take a plain close for the end of the body, so it gets a reset. */
    if (count == READ_BROKEN && strcmp(request->version, "HTTP/1.0") == 0)
        setsockopt(request->connection->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0},
                   sizeof(struct linger));
    return count == READ_BROKEN ? MHD_CONTENT_READER_END_WITH_ERROR
           : count == READ_END  ? MHD_CONTENT_READER_END_OF_STREAM
                                : count;
}

struct reply *reply_of_source(struct request *request, int64_t length, reply_source *source)
{
    struct stream *stream = xmalloc(sizeof *stream);
    *stream = (struct stream){request, source};
    const size_t block =
        length > 0 && length < STREAM_BLOCK_BYTES ? (size_t)length : STREAM_BLOCK_BYTES;
    struct MHD_Response *response = MHD_create_response_from_callback(
        length == LENGTH_UNKNOWN ? MHD_SIZE_UNKNOWN : (uint64_t)length, block, on_read, stream,
        free);
    if (!response)
        free(stream);
    return (struct reply *)response;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the library fixes the signature */
static ssize_t on_read_nothing(void *context, uint64_t position, char *bytes, size_t size)
{
    (void)context;
    (void)position;
    (void)bytes;
    (void)size;
    return MHD_CONTENT_READER_END_OF_STREAM;
}

struct reply *reply_of_head(int64_t length)
{
    struct MHD_Response *response = MHD_create_response_from_callback(
        length == LENGTH_UNKNOWN ? MHD_SIZE_UNKNOWN : (uint64_t)length, 1, on_read_nothing, NULL,
        NULL);
    /* With no length, the library would follow the head with a stray last chunk. Closing the
     * connection instead is the only way that states nothing false. */
    if (response && length == LENGTH_UNKNOWN)
        MHD_set_response_options(response, MHD_RF_HTTP_1_0_COMPATIBLE_STRICT, MHD_RO_END);
    return (struct reply *)response;
}

void reply_add(struct reply *reply, const char *name, const char *value)
{
    /* The library refuses an empty value, and white space alone means the same. */
    if (reply)
        MHD_add_response_header(response_of(reply), name, *value ? value : " ");
}

void reply_add_all(struct reply *reply, const struct fields *fields)
{
    for (size_t i = 0; i < fields->count; i++)
        reply_add(reply, fields->items[i].name, fields->items[i].value);
}

void reply_pace(struct connection *connection)
{
    if (!connection->paced)
        setsockopt(connection->fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_BYTES},
                   sizeof(int));
    connection->paced = true;
}

void reply_send(struct request *request, unsigned status, struct reply *reply)
{
    request->record.status = status;
    if (!reply ||
        MHD_queue_response(request->connection->handle, status, response_of(reply)) != MHD_YES)
        request->abandoned = true;
}

void reply_free(struct reply *reply)
{
    if (reply)
        MHD_destroy_response(response_of(reply));
}

struct prepared {
    struct prepared_slot {
        uint64_t key;
        uint64_t instance;
        struct reply *reply;
        bool swept;
    } slots[PREPARED_SLOTS];
};

struct prepared *prepared_create(void)
{
    return xcalloc(1, sizeof(struct prepared));
}

void prepared_destroy(struct prepared *prepared)
{
    for (size_t i = 0; i < PREPARED_SLOTS; i++)
        reply_free(prepared->slots[i].reply);
    free(prepared);
}

struct reply *prepared_find(const struct prepared *prepared, uint64_t key, uint64_t instance)
{
    const struct prepared_slot *slot = &prepared->slots[key % PREPARED_SLOTS];
    return slot->key == key && slot->instance == instance ? slot->reply : NULL;
}

void prepared_keep(struct prepared *prepared, uint64_t key, uint64_t instance, struct reply *reply)
{
    struct prepared_slot *slot = &prepared->slots[key % PREPARED_SLOTS];
    reply_free(slot->reply);
    *slot = (struct prepared_slot){.key = key, .instance = instance, .reply = reply};
}

void prepared_sweep(struct prepared *prepared)
{
    for (struct prepared_slot *slot = prepared->slots; slot < prepared->slots + PREPARED_SLOTS;
         slot++) {
        if (slot->swept) {
            reply_free(slot->reply);
            *slot = (struct prepared_slot){0};
        }
        slot->swept = slot->reply != NULL;
    }
}
