/* The operator's certificate authority, which vouches for inspected hosts. Any thread. */
#ifndef STRATA_PROXY_TLS_AUTHORITY_H
#define STRATA_PROXY_TLS_AUTHORITY_H

#include "base/buffer.h"
#include "proxy/tls/identity.h"

struct authority;

/* NULL, with the cause appended to `error`, unless the files hold a valid authority's certificate
 * and its key, and nobody but the key's owner can read that. */
struct authority *authority_load(const char *certificate_path, const char *key_path,
                                 struct buffer *error);
/* Harmless on NULL. */
void authority_free(struct authority *authority);
/* A certificate for that one name or address, for the caller to release. It is made on first use,
 * for the cost of a signature. Logs the cause and returns NULL on failure. */
struct identity *authority_vouch_for(struct authority *authority, const char *host);

#endif
