/* Reads what a TLS client asks for before any session is made, since that decides which transport
 * makes it and with which certificate. GnuTLS later reads the same bytes in earnest. Any thread. */
#ifndef STRATA_PROXY_TLS_CLIENT_HELLO_H
#define STRATA_PROXY_TLS_CLIENT_HELLO_H

#include "base/buffer.h"

#include <stdbool.h>

enum {
    LONGEST_CLIENT_HELLO_BYTES = 24 * 1024, /* with the records around it */
    SERVER_NAME_SIZE = 256,
};

enum hello_result {
    HELLO_READ,
    HELLO_INCOMPLETE,
    HELLO_NOT_TLS,
    HELLO_MALFORMED,
};

struct client_hello {
    char server_name[SERVER_NAME_SIZE]; /* with no dot at its end; empty if none is given */
    bool offers_http2;
};

/* `bytes` is all that the client has sent so far. */
enum hello_result client_hello_read(struct span bytes, struct client_hello *hello);

#endif
