/* The client's side of TLS, as a filter with no I/O of its own. One thread uses a context and the
 * clients made from it. */
#ifndef STRATA_UPSTREAM_TLS_CLIENT_H
#define STRATA_UPSTREAM_TLS_CLIENT_H

#include "upstream/endpoint.h"
#include "upstream/trust.h"

enum {
    TLS_LONGEST_RECORD_BYTES = 16 * 1024
};

enum tls_state {
    TLS_SHAKING_HANDS,
    TLS_OPEN,
    TLS_CLOSED, /* by the server's close_notify */
    TLS_FAILED,
};

/* Remembers sessions, to resume them. It outlives its clients. */
struct tls_client_context *tls_client_context_create(struct trust *trust);
void tls_client_context_destroy(struct tls_client_context *context);

/* Whatever is to be sent is appended to `output`. That and `endpoint` must outlive the client. */
struct tls_client *tls_client_create(struct tls_client_context *context,
                                     const struct endpoint *endpoint, struct buffer *output);
void tls_client_destroy(struct tls_client *client);

/* Starts or goes on with the handshake, which verifies the server's certificate and name. Removes
 * what it uses from `input`. */
enum tls_state tls_client_shake_hands(struct tls_client *client, struct span *input);
/* Why it failed: a static sentence with no full stop. */
const char *tls_client_fault(const struct tls_client *client);
bool tls_client_chose_http2(const struct tls_client *client);

/* Uses all of `input`. `plain` has room for as many bytes and one more record. */
enum tls_state tls_client_decrypt(struct tls_client *client, struct span input, uint8_t *plain,
                                  size_t *plain_size);
/* Whether it has been given bytes that have not yet come to anything. */
bool tls_client_holds_input(const struct tls_client *client);
bool tls_client_encrypt(struct tls_client *client, struct span plain);
/* Appends close_notify, if the session is sound. */
void tls_client_close(struct tls_client *client);

#endif
