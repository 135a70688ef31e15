/* Reads the PEM files that settings name. Any thread. */
#ifndef STRATA_PROXY_TLS_PEM_H
#define STRATA_PROXY_TLS_PEM_H

#include "base/buffer.h"

#include <gnutls/gnutls.h>
#include <stdbool.h>

/* Fills the empty `text`. On failure appends the setting, the path and the cause to `error`. */
bool pem_read(const char *setting, const char *path, struct buffer *text, struct buffer *error);
gnutls_datum_t pem_datum(const struct buffer *text);
/* Wipes it first, since it may be a key. */
void pem_free(struct buffer *text);

#endif
