/* One request upstream, and the readers that share its response.
 *
 * A response that is being stored comes in at the origin's pace and each reader follows at its own.
 * Any other passes through a small window, and the slowest reader holds the origin back.
 * A fetch runs on the front that started it; its readers may be on any. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_H
#define STRATA_PROXY_ORIGIN_FETCH_H

#include "proxy/client/front.h"
#include "upstream/upstream.h"

enum fetch_purpose {
    FETCH_FOR_CLIENT,
    FETCH_REVALIDATION,
    FETCH_ORIGINAL, /* restores a recoded object, or completes one of which a range was asked */
    FETCH_PREFETCH,
};

/* Borrowed only for the call that takes it. */
struct fetch_order {
    enum fetch_purpose purpose;
    const char *method;
    const char *url;
    const struct fields *fields;  /* the client's */
    const struct address *client; /* NULL for the operator */
    int64_t body_length;
    bool cacheable;          /* the response may be stored, if it allows that itself */
    bool joinable;           /* it does not depend on the client's credentials or conditions */
    struct object *outdated; /* what is stored and could not be used, or NULL */
    bool validates;          /* ask whether `outdated` still holds */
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
    struct object *head;          /* with no body; NULL until the response begins */
    struct object *object;        /* the whole response, once complete, if it was kept */
    const struct fields *cookies; /* for the first reader alone */
    int64_t length;               /* or LENGTH_UNKNOWN */
    uint64_t received;
    bool shareable; /* other users may be shown it */
    bool storing;
    bool keeps_whole; /* `object` will be there if the rest arrives */
    bool validated;   /* the origin said that the outdated object still holds */
    const char *peer; /* the one that answered, or NULL */
    enum transfer_error error;
    const char *error_detail;
};

/* Owned by a request. Zero it, then set `loop` and `wake`, which is posted when a wait is over. */
struct reader {
    struct loop *loop;
    struct task *wake;
    struct fetch *fetch; /* NULL when it follows none */
    struct list node;
    uint64_t position;
    bool dropped; /* for holding the others up */
    enum {
        READER_BUSY,
        READER_WAITS_FOR_PHASE,
        READER_WAITS_FOR_BYTES,
    } wait;
};

enum {
    READ_WAIT = 0,
    READ_END = -1,
    READ_BROKEN = -2,
};

struct fetches *fetches_create(void);
void fetches_destroy(struct fetches *fetches);
size_t fetches_running(const struct fetches *fetches);
/* Those that no client started. */
size_t fetches_in_background(const struct fetches *fetches);
/* What is being fetched for the URL, or for each that starts with it, will not be stored. */
void fetches_disown(struct fetches *fetches, const char *url, bool prefix);

/* Changes whenever a fetch of the URL, or of a few others, stops being there to join. */
unsigned fetches_generation(const struct fetches *fetches, uint64_t url_hash);

enum fetch_role {
    FETCH_LEADS,
    FETCH_FOLLOWS,
    FETCH_TOO_LATE, /* one has just ended: look in the store again */
};

/* On the front's thread. Unless `generation` is NULL, it is what fetches_generation() gave before
 * the store was asked, and a joinable fetch of the URL is followed rather than a new one started.
 */
enum fetch_role fetch_start(struct front *front, const struct fetch_order *order,
                            const unsigned *generation, struct reader *reader);
/* Follows a joinable fetch that already has the byte at `position`, or nearly; false if none has.
 */
bool fetch_join_at(struct proxy *proxy, const char *url, uint64_t position, struct reader *reader);
/* Any thread. False if the URL is being fetched already, or the proxy is stopping. */
bool fetch_in_background(struct proxy *proxy, const struct fetch_order *order);

/* Also arranges a wake at the next change of phase, or when the response stops being kept. */
struct fetch_progress fetch_look(struct reader *reader);
/* The count of bytes read, READ_WAIT with a wake arranged, READ_END or READ_BROKEN. Positions never
 * go back. */
ptrdiff_t fetch_read(struct reader *reader, uint64_t position, void *bytes, size_t size);
/* For the reader that started it: takes the next bytes of the request's body, or its end if empty.
 * False, with a wake arranged, if the client should be held back. */
bool fetch_upload(struct reader *reader, struct span bytes);
/* Harmless if it follows none. No wake is posted afterwards. */
void fetch_leave(struct reader *reader);

#endif
