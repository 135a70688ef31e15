/* One finished request, as the proxy hands it to the statistics and the access log. */
#ifndef STRATA_ADMIN_TRANSACTION_H
#define STRATA_ADMIN_TRANSACTION_H

#include "base/address.h"

#include <stdbool.h>
#include <stdint.h>

/* The first three are hits: the body came from the cache. Tunnels, refusals and local answers are
 * counted apart, and are in neither `requests` nor any rate. */
enum outcome {
    OUTCOME_HIT,
    OUTCOME_STALE_HIT,
    OUTCOME_REVALIDATED, /* the origin answered 304 */
    OUTCOME_MISS,
    OUTCOME_PASS,  /* not eligible for the cache */
    OUTCOME_ERROR, /* no answer from upstream: our own 502 or 504 */
    OUTCOME_TUNNEL,
    OUTCOME_DENIED, /* refused by a rule or a limit, or malformed */
    OUTCOME_LOCAL,  /* PURGE, /proxy.pac, a digest */
    OUTCOME_COUNT,
};

static inline bool outcome_is_hit(enum outcome outcome)
{
    return outcome <= OUTCOME_REVALIDATED;
}

/* All text is borrowed for the call, and may be NULL. */
struct transaction {
    int64_t finished_ms; /* wall clock */
    int64_t duration_us;
    struct address client;
    const char *method;
    const char *url;
    const char *version; /* "HTTP/1.1" */
    const char *host;    /* if NULL, taken from `url` */
    const char *content_type;
    const char *referrer;
    const char *user_agent;
    const char *user;
    const char *device; /* the class name */
    const char *peer;   /* the parent or sibling that answered; NULL for the origin */
    unsigned status;
    enum outcome outcome;
    bool recoded;             /* the body was a lower rung */
    bool variant;             /* the body was made for the device or the client's formats */
    bool inspected;           /* a tunnel whose TLS Strata ended, or a request inside one */
    bool aborted;             /* the transfer broke */
    uint64_t original_bytes;  /* the body that the origin would have sent for this request */
    uint64_t delivered_bytes; /* the body that was sent */
    uint64_t stored_bytes;    /* of a miss: those of them that came from stored slices */
    double ssim;              /* 0 unless a media body was delivered; 1 for its original */
    double ssimulacra2;       /* 0 unless that body is changed and has a score */
    int64_t fetch_cost_us;    /* how long the object's fetch took, now or when it was stored */
};

/* The host, which is `length` bytes long and need not end in a NUL; "-" if there is none. */
const char *transaction_host(const struct transaction *transaction, size_t *length);

#endif
