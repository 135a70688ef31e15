/* A certificate chain with its private key, as shown to clients. It is reference-counted, so a
 * connection keeps the one that it began with. Any thread. */
#ifndef STRATA_PROXY_TLS_IDENTITY_H
#define STRATA_PROXY_TLS_IDENTITY_H

#include <gnutls/gnutls.h>

struct identity;

/* Takes over the credentials. */
struct identity *identity_create(gnutls_certificate_credentials_t credentials);
struct identity *identity_retain(struct identity *identity);
/* Harmless on NULL. */
void identity_release(struct identity *identity);
/* Makes a server's session show it, and resume the sessions that began with it and no others. */
void identity_apply(const struct identity *identity, gnutls_session_t session);

#endif
