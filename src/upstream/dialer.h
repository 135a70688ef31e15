/* Opens a TCP connection to the first of a host's addresses that answers. A slow attempt is left
 * running while the next begins (RFC 8305). While descriptors are short it waits for
 * one, until it is cancelled. It runs on one loop. */
#ifndef STRATA_UPSTREAM_DIALER_H
#define STRATA_UPSTREAM_DIALER_H

#include "upstream/dns_query.h"

struct dialer;

struct dial_attempt {
    struct watch watch; /* watching while the attempt runs */
    struct dialer *dialer;
    struct address address;
};

/* Owned by the caller, who zeroes it. */
struct dialer {
    struct loop *loop;
    /* Gets a non-blocking descriptor to close; or -1 and NULL, and `error` is the last errno. */
    void (*done)(struct dialer *dialer, int fd, const struct address *address);
    int error;
    struct timer delay;
    struct dial_attempt attempts[MOST_HOST_ADDRESSES];
    size_t count;
    size_t started;
    size_t running;
};

void dialer_add(struct dialer *dialer, const struct address *address);
/* done() is called once, perhaps before this returns, and may free the dialer. */
void dialer_start(struct dialer *dialer, struct loop *loop,
                  void (*done)(struct dialer *dialer, int fd, const struct address *address));
/* Harmless if it has not started, or is done. */
void dialer_cancel(struct dialer *dialer);

#endif
