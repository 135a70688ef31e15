/* What a fetch is asked for, and what its readers see of it. See fetch.h. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_TYPES_H
#define STRATA_PROXY_ORIGIN_FETCH_TYPES_H

#include "http/range.h"
#include "store/object.h"
#include "upstream/upstream.h"

enum fetch_purpose {
    FETCH_FOR_CLIENT,
    FETCH_REVALIDATION,
    FETCH_ORIGINAL, /* restores a recoded object, or completes one of which a range was asked */
    FETCH_PREFETCH,
    FETCH_READ_AHEAD, /* of a slice */
};

/* Borrowed only for the call that takes it. */
struct fetch_order {
    enum fetch_purpose purpose;
    const char *method;
    const char *url;
    const char *query; /* as the client wrote it, if `url` lacks a part of it; else NULL */
    const struct fields *fields;  /* the client's */
    const struct address *client; /* NULL for the operator */
    int64_t body_length;
    bool cacheable;          /* the response may be stored, if it allows that itself */
    bool joinable;           /* it does not depend on the client's credentials or conditions */
    struct object *outdated; /* what is stored and could not be used, or NULL */
    bool whole;              /* leave out the client's range */
    bool validates;          /* ask whether `outdated` still holds */
    bool upgrades;           /* pass on the client's wish for another protocol */
    bool awaits_continue;    /* and its Expect */
    struct copy_cause cause;
    bool probes; /* it is a range, and others wait for its head to see whether there are slices */
    /* Unless NULL, `part` of this is asked for, whatever the client's range and conditions. If the
     * fetch is joinable, that is one slice. */
    struct object *outline;
    struct range part;
};

enum fetch_phase {
    FETCH_WAITING,
    FETCH_STREAMING,
    FETCH_COMPLETE,
    FETCH_FAILED,
};

/* Its pointers are valid while the reader stays. */
struct fetch_progress {
    enum fetch_phase phase;
    struct object *head;    /* with no body; NULL until the response begins */
    struct object *object;  /* the whole response, once complete, if it was kept */
    struct object *outline; /* NULL unless the body is `span` of that one's bytes */
    struct range span;
    const struct fields *cookies; /* for the first reader alone */
    int64_t length;               /* or LENGTH_UNKNOWN */
    uint64_t received;
    bool shareable; /* other users may be shown it */
    bool storing;
    bool keeps_whole; /* `object` will be there if the rest arrives */
    bool validated;   /* the origin said that the outdated object still holds */
    const char *peer; /* the one that answered, or NULL */
    bool lacks_lock;  /* it is a write that failed without being sent */
    enum transfer_error error;
    const char *error_detail;
};

/* Owned by a request. Zero it, then set `loop` and `wake`, which is posted when a wait is over. */
struct reader {
    struct loop *loop;
    struct task *wake;
    struct disk_wait *disk; /* with the same two */
    struct fetch *fetch;    /* NULL when it follows none */
    struct list node;
    uint64_t position;
    bool dropped; /* for holding the others up */
    enum {
        READER_BUSY,
        READER_WAITS_FOR_PHASE,
        READER_WAITS_FOR_BYTES,
    } wait;
};

#endif
