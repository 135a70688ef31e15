/* The operator's certificates, and the choice among them by the name that a client asks for. Once
 * all are added, any thread may choose. */
#ifndef STRATA_PROXY_TLS_CERTIFICATES_H
#define STRATA_PROXY_TLS_CERTIFICATES_H

#include "base/buffer.h"
#include "proxy/tls/identity.h"

#include <stdbool.h>

/* Empty when zeroed. */
struct certificates {
    struct certificate *items;
    size_t count;
};

/* Reads a PEM chain and its key. On failure appends the cause to `error`. */
bool certificates_add(struct certificates *certificates, const char *chain_path,
                      const char *key_path, struct buffer *error);
void certificates_free(struct certificates *certificates);
/* The first for exactly that name, or else the first whose wildcard covers it, or else the first.
 * There must be one. The caller releases it. */
struct identity *certificates_choose(const struct certificates *certificates, const char *name);

#endif
