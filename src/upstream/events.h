/* What a transfer tells the code that started it. */
#ifndef STRATA_UPSTREAM_EVENTS_H
#define STRATA_UPSTREAM_EVENTS_H

#include "base/address.h"
#include "http/framing.h"

enum transfer_error {
    TRANSFER_OK,
    TRANSFER_UNREACHABLE, /* no name, no connection, or no response on it */
    TRANSFER_TIMED_OUT,
    TRANSFER_FORBIDDEN, /* allows() refused the address */
    TRANSFER_REFUSED,   /* the parent opened no tunnel; see transfer_tunnel_status() */
    TRANSFER_BROKEN,    /* a bad certificate, or a malformed or truncated response */
};

enum {
    UPLOAD_WAIT = -1,
    LONGEST_RESPONSE_HEAD_BYTES = 64 * 1024, /* with those of the interim responses before it */
    REASON_SIZE = 128,
};

struct response_head {
    unsigned status;
    char reason[REASON_SIZE]; /* may be empty, or cut short */
    struct fields fields;
    /* Of the body, or LENGTH_UNKNOWN. For HEAD and 304, of the body that a GET would have had. */
    int64_t length;
    struct address source;
};

/* None of these may cancel the transfer, but for ended(), after which it is gone anyway. */
struct transfer_events {
    bool (*allows)(void *context, const struct address *destination);
    /* The final response. May take the fields over, leaving them empty. */
    void (*head)(void *context, struct response_head *head);
    /* False pauses, until transfer_resume() offers the same bytes again, perhaps with more. */
    bool (*data)(void *context, struct span bytes);
    /* The count of bytes given, 0 at the end, or UPLOAD_WAIT to pause. */
    ptrdiff_t (*upload)(void *context, void *bytes, size_t size);
    /* TRANSFER_OK means that the whole body has been passed. Otherwise `detail` is a static
     * sentence with no full stop. */
    void (*ended)(void *context, enum transfer_error error, const char *detail);

    /* The rest may be NULL. */
    /* A 1xx response other than 101. May take the fields over. */
    void (*interim)(void *context, struct response_head *head);
    /* After the last of the body, which may still be held for a pause. */
    void (*trailers)(void *context, const struct fields *trailers);
    /* After the end of an upload of unknown length. */
    const struct fields *(*upload_trailers)(void *context);
};

#endif
