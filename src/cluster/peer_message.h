/* The messages that Strata nodes send each other, on the proxy's port. */
#ifndef STRATA_CLUSTER_PEER_MESSAGE_H
#define STRATA_CLUSTER_PEER_MESSAGE_H

#include "base/address.h"
#include "base/errands.h"
#include "http/fields.h"

/* Every path of the messages between Strata nodes starts with this. */
#define PEER_PATH_PREFIX "/strata/peer/"

enum peer_status {
    STATUS_OK = 200,
    STATUS_NO_CONTENT = 204,
    STATUS_BAD_REQUEST = 400,
    STATUS_FORBIDDEN = 403,
    STATUS_NOT_FOUND = 404,
    STATUS_CONFLICT = 409,
    STATUS_UNAVAILABLE = 503,
};

enum {
    PEER_REQUEST_MAX_BODY_BYTES = 64 << 20
};

/* A request that a peer addresses to this node itself, on the proxy's port. */
struct peer_request {
    const char *method;
    const char *target; /* as on the request line */
    const struct fields *fields;
    struct span body;
    const struct address *client;
    struct loop *loop;       /* that it is served on */
    struct task *wake;       /* see struct held_answer */
    struct errands *errands; /* for work that grows with the cache; NULL if there is no cache */
};

/* The caller zeroes it first, and frees `fields` and `body`. */
struct peer_response {
    unsigned status;
    struct fields fields;
    struct buffer body;
    struct held_answer *held; /* unless NULL, it stands for the rest, and the caller destroys it */
};

/* An answer that may have to wait. Until it is destroyed, the request's `wake` is posted whenever
 * finish() is worth calling again. */
struct held_answer {
    /* Fills in the response, unless it returns false. */
    bool (*finish)(struct held_answer *answer, struct peer_response *response);
    void (*destroy)(struct held_answer *answer);
};

#endif
