/* Listening TCP sockets. Any thread. */
#ifndef STRATA_BASE_LISTEN_H
#define STRATA_BASE_LISTEN_H

#include "base/address.h"

/* Returns a non-blocking socket, and replaces a port of 0 in `address` by the real one. On failure
 * logs one line that names the address, the cause and `flag` (such as "--admin"), and returns -1.
 * [::] also takes IPv4 clients. */
int listen_on(struct address *address, const char *flag);

#endif
