#include "proxy/tls/tls_server.h"

#include "base/alloc.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

enum {
    LONGEST_RECORD_BYTES = 16 * 1024,
    MOST_PIECES = 32, /* that GnuTLS pushes at once */
};

struct tls_server {
    struct identity *identity;
    gnutls_session_t session;
    struct buffer early;
    struct span input;     /* what GnuTLS has yet to take: of `early`, or of a caller's bytes */
    int fd;                /* of a borrowed session */
    struct buffer *output; /* of our own */
    bool open;

    struct {
        bool awaits_head;
        uint64_t bytes_to_come; /* at least, after the head */
        struct buffer records;  /* that GnuTLS takes for sent */
        struct body_memory *memory;
        size_t charged_bytes;
    } gathering;
};

static gnutls_priority_t priorities;

static void make_priorities(void)
{
    if (gnutls_priority_init(&priorities, "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1", NULL) < 0)
        abort(); /* out of memory */
}

struct tls_server *tls_server_create(struct identity *identity, struct buffer *early)
{
    struct tls_server *server = xmalloc(sizeof *server);
    *server =
        (struct tls_server){.identity = identity, .early = *early, .input = buffer_span(early)};
    *early = (struct buffer){0};
    return server;
}

void tls_server_destroy(struct tls_server *server)
{
    if (!server)
        return;
    if (server->output)
        gnutls_deinit(server->session);
    identity_release(server->identity);
    body_memory_charge(server->gathering.memory, &server->gathering.charged_bytes, 0);
    buffer_free(&server->gathering.records);
    buffer_free(&server->early);
    free(server);
}

/* GnuTLS takes errno for the cause of a failure. */
static ssize_t pull(gnutls_transport_ptr_t context, void *bytes, size_t room)
{
    struct tls_server *server = context;
    struct span *input = &server->input;
    if (!input->size) {
        errno = EAGAIN;
        return server->output ? -1 : recv(server->fd, bytes, room, 0);
    }
    const size_t count = room < input->size ? room : input->size;
    memcpy(bytes, input->data, count);
    *input = (struct span){input->data + count, input->size - count};
    if (!input->size)
        buffer_free(&server->early);
    return (ssize_t)count;
}

/* Pulling never blocks, so GnuTLS need not wait before it. */
static int is_readable(gnutls_transport_ptr_t context, unsigned timeout_ms)
{
    (void)context;
    (void)timeout_ms;
    return 1;
}

static ssize_t append_pieces(struct buffer *records, const giovec_t *pieces, int count)
{
    const size_t before = records->size;
    for (int i = 0; i < count; i++)
        buffer_append(records, pieces[i].iov_base, pieces[i].iov_len);
    return (ssize_t)(records->size - before);
}

static ssize_t send_pieces(const struct tls_server *server, const giovec_t *pieces, int count)
{
    return sendmsg(server->fd,
                   &(struct msghdr){.msg_iov = (giovec_t *)pieces, .msg_iovlen = (size_t)count},
                   MSG_NOSIGNAL);
}

/* Returns how much of the pieces was sent, as send() does. GnuTLS offers the rest again. */
static ssize_t send_gathered(struct tls_server *server, const giovec_t *pieces, int count)
{
    struct buffer *records = &server->gathering.records;
    giovec_t all[1 + MOST_PIECES] = {{records->data, records->size}};
    count = count < MOST_PIECES ? count : MOST_PIECES;
    memcpy(all + 1, pieces, (size_t)count * sizeof *pieces);
    const ssize_t held = (ssize_t)records->size;
    const ssize_t sent = send_pieces(server, all, 1 + count);
    if (sent < 0)
        return -1;
    if (sent < held)
        buffer_consume(records, (size_t)sent);
    else
        buffer_free(records);
    errno = EAGAIN;
    return sent > held ? sent - held : -1;
}

/* A record is longer than its content, so one that is shorter than the rest is not the last. */
static ssize_t gather_or_send(struct tls_server *server, const giovec_t *pieces, int count)
{
    struct buffer *records = &server->gathering.records;
    uint64_t *to_come = &server->gathering.bytes_to_come;
    if (server->gathering.awaits_head) {
        server->gathering.awaits_head = false;
        return append_pieces(records, pieces, count);
    }
    const bool holds =
        count == 1 && pieces->iov_len < *to_come &&
        records->size + pieces->iov_len < body_memory_block_bytes(server->gathering.memory);
    const ssize_t taken =
        holds ? append_pieces(records, pieces, count) : send_gathered(server, pieces, count);
    if (taken > 0)
        *to_come -= (uint64_t)taken < *to_come ? (uint64_t)taken : *to_come;
    return taken;
}

static ssize_t push(gnutls_transport_ptr_t context, const giovec_t *pieces, int count)
{
    struct tls_server *server = context;
    if (server->output)
        return append_pieces(server->output, pieces, count);
    if (!server->gathering.bytes_to_come)
        return send_pieces(server, pieces, count);
    const ssize_t taken = gather_or_send(server, pieces, count);
    /* A head alone is gone again in a moment, so hits need not touch the shared count. */
    const size_t held = server->gathering.records.capacity;
    body_memory_charge(server->gathering.memory, &server->gathering.charged_bytes,
                       held > LONGEST_RECORD_BYTES ? held : 0);
    return taken;
}

void tls_server_gather(struct tls_server *server, uint64_t body_bytes, struct body_memory *memory)
{
    server->gathering.awaits_head = true;
    server->gathering.bytes_to_come = body_bytes;
    server->gathering.memory = memory;
}

static void configure(struct tls_server *server)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_priorities);
    gnutls_priority_set(server->session, priorities);
    identity_apply(server->identity, server->session);
    gnutls_handshake_set_timeout(server->session, 0);
    gnutls_transport_set_ptr(server->session, server);
    gnutls_transport_set_vec_push_function(server->session, push);
    gnutls_transport_set_pull_function(server->session, pull);
    gnutls_transport_set_pull_timeout_function(server->session, is_readable);
}

void tls_server_join_session(struct tls_server *server, gnutls_session_t session, int fd)
{
    server->session = session;
    server->fd = fd;
    configure(server);
}

void tls_server_start_session(struct tls_server *server, const char *protocol,
                              struct buffer *output)
{
    const gnutls_datum_t name = {(unsigned char *)protocol, (unsigned)strlen(protocol)};
    if (gnutls_init(&server->session, GNUTLS_SERVER | GNUTLS_NONBLOCK) < 0)
        abort(); /* out of memory */
    server->output = output;
    configure(server);
    gnutls_alpn_set_protocols(server->session, &name, 1, GNUTLS_ALPN_MANDATORY);
}

/* A GnuTLS result, or 0 for the client's close_notify. */
static int take_step(struct tls_server *server, struct buffer *plain)
{
    if (!server->open) {
        const int result = gnutls_handshake(server->session);
        server->open = result == 0;
        return server->open ? GNUTLS_E_AGAIN : result;
    }
    const ssize_t count = gnutls_record_recv(
        server->session, buffer_reserve(plain, LONGEST_RECORD_BYTES), LONGEST_RECORD_BYTES);
    buffer_commit(plain, count > 0 ? (size_t)count : 0);
    return count > 0 ? GNUTLS_E_AGAIN : (int)count;
}

static bool use_input(struct tls_server *server, struct buffer *plain)
{
    int result = GNUTLS_E_AGAIN;
    while (result == GNUTLS_E_AGAIN &&
           (server->input.size || (server->open && gnutls_record_check_pending(server->session))))
        result = take_step(server, plain);
    server->input = (struct span){0};
    if (result && result != GNUTLS_E_AGAIN) {
        gnutls_alert_send_appropriate(server->session, result);
        server->open = false;
    }
    return result == GNUTLS_E_AGAIN;
}

bool tls_server_decrypt(struct tls_server *server, struct span input, struct buffer *plain)
{
    if (!use_input(server, plain)) /* the early bytes */
        return false;
    server->input = input;
    return use_input(server, plain);
}

bool tls_server_is_open(const struct tls_server *server)
{
    return server->open;
}

bool tls_server_encrypt(struct tls_server *server, struct span plain)
{
    while (server->open && plain.size) {
        const ssize_t count = gnutls_record_send(server->session, plain.data, plain.size);
        server->open = count > 0;
        if (server->open)
            plain = (struct span){plain.data + count, plain.size - (size_t)count};
    }
    return !plain.size;
}

void tls_server_close(struct tls_server *server)
{
    if (server->open)
        gnutls_bye(server->session, GNUTLS_SHUT_WR);
    server->open = false;
}
