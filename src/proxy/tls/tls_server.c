#include "proxy/tls/tls_server.h"

#include "base/alloc.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

enum {
    LONGEST_RECORD_BYTES = 16 * 1024
};

struct tls_server {
    struct identity *identity;
    gnutls_session_t session;
    struct buffer early;
    struct span input;     /* what GnuTLS has yet to take: of `early`, or of a caller's bytes */
    int fd;                /* of a borrowed session */
    struct buffer *output; /* of our own */
    bool open;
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

static ssize_t push(gnutls_transport_ptr_t context, const giovec_t *pieces, int count)
{
    const struct tls_server *server = context;
    if (!server->output)
        return sendmsg(server->fd,
                       &(struct msghdr){.msg_iov = (giovec_t *)pieces, .msg_iovlen = (size_t)count},
                       MSG_NOSIGNAL);
    const size_t before = server->output->size;
    for (int i = 0; i < count; i++)
        buffer_append(server->output, pieces[i].iov_base, pieces[i].iov_len);
    return (ssize_t)(server->output->size - before);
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
