/* The server's side of a TLS connection whose first bytes have been read already. The session is
 * libmicrohttpd's, which then uses the socket itself, or else our own, which does no I/O. For one
 * thread. */
#ifndef STRATA_PROXY_TLS_TLS_SERVER_H
#define STRATA_PROXY_TLS_TLS_SERVER_H

#include "base/body_memory.h"
#include "base/buffer.h"
#include "proxy/tls/identity.h"

#include <stdbool.h>

struct tls_server;

/* Takes over the identity, and the contents of `early`: the bytes that have been read. */
struct tls_server *tls_server_create(struct identity *identity, struct buffer *early);
/* Harmless on NULL. A borrowed session must not be used afterwards. */
void tls_server_destroy(struct tls_server *server);

/* Readies somebody else's new session on `fd`. */
void tls_server_join_session(struct tls_server *server, gnutls_session_t session, int fd);
/* Promises that a head and then `body_bytes` will be sent through that session with no pause. Their
 * records then leave in few system calls and packets. `memory` outlives the server. */
void tls_server_gather(struct tls_server *server, uint64_t body_bytes, struct body_memory *memory);

/* Or makes a session for that ALPN protocol. The three calls after it append what is to be sent to
 * `output`, which outlives the server. */
void tls_server_start_session(struct tls_server *server, const char *protocol,
                              struct buffer *output);
/* Uses all of `input`, for the handshake or to append to `plain`. False once the client has ended
 * the session, or it has failed. */
bool tls_server_decrypt(struct tls_server *server, struct span input, struct buffer *plain);
bool tls_server_is_open(const struct tls_server *server);
bool tls_server_encrypt(struct tls_server *server, struct span plain);
/* Appends close_notify, if the session is open. */
void tls_server_close(struct tls_server *server);

#endif
