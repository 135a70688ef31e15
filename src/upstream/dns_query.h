/* Looks one name up in /etc/hosts and the DNS, through c-ares. It reads files, so it is not for a
 * serving thread. */
#ifndef STRATA_UPSTREAM_DNS_QUERY_H
#define STRATA_UPSTREAM_DNS_QUERY_H

#include "base/address.h"
#include "base/loop.h"

enum {
    MOST_HOST_ADDRESSES = 16
};

enum dns_outcome {
    DNS_FOUND,
    DNS_NO_SUCH_NAME,
    DNS_TIMED_OUT,
    DNS_FAILED,
};

struct dns_answer {
    enum dns_outcome outcome;
    int64_t ttl_seconds;
    size_t count;
    /* With no ports. The best comes first, and then IPv6 and IPv4 take turns (RFC 8305). */
    struct address addresses[MOST_HOST_ADDRESSES];
};

/* done() is called once, from the loop, and the query is gone after it. */
struct dns_query *dns_query_start(struct loop *loop, const char *name,
                                  void (*done)(void *context, const struct dns_answer *answer),
                                  void *context);
/* done() is not called. */
void dns_query_cancel(struct dns_query *query);

#endif
