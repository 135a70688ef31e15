/* One client request, from its head to the last byte of its answer. request.c tells its life, step
 * by step. Everything here runs on the request's front. */
#ifndef STRATA_PROXY_CLIENT_REQUEST_H
#define STRATA_PROXY_CLIENT_REQUEST_H

#include "proxy/origin/fetch.h"
#include "proxy/recoding/playback.h"
#include "proxy/recoding/variants.h"

enum step {
    STEP_REFUSE,
    STEP_ANSWER_LOCALLY,
    STEP_PURGE,
    STEP_ANSWER_PEER,
    STEP_TUNNEL,
    STEP_LOOK_UP,
    STEP_CHECK_BODY,
    STEP_JUDGE,
    STEP_FETCH,
    STEP_AWAIT_ORIGIN,
    STEP_ADAPT,
    STEP_AWAIT_VARIANT,
    STEP_DELIVER,
    /* Not steps, but what one may end in. */
    STEP_WAIT, /* suspend, and take the same step again on waking */
    STEP_DONE,
};

/* What lasts from one request of a connection to the next, so that a hit allocates nothing. */
struct connection {
    struct list node;
    struct task arrival;
    struct front *front;
    struct MHD_Connection *handle;
    int fd;
    bool paced; /* see reply_pace() */
    struct address client;
    struct address intercepted; /* where it was first sent; AF_UNSPEC if to us */
    struct buffer target;
    struct buffer key;
    struct buffer scratch;
    struct fields fields; /* borrowed from libmicrohttpd */
};

struct request {
    struct connection *connection; /* NULL between requests */
    struct proxy *proxy;
    const struct config *config;
    enum step step;
    struct task wake;
    bool suspended;
    bool abandoned; /* close the connection at the next chance */

    /* The head. `method` is NULL until it has arrived. */
    const char *method;
    const char *version;
    const struct fields *fields;
    size_t head_bytes;
    bool malformed_lines;
    bool has_endless_body; /* see front.c on CONNECT */
    int64_t body_length;
    bool body_ended;
    int64_t now_ms;
    int64_t started_us;

    /* What admission made of it. */
    const char *url;
    uint64_t url_hash;
    const char *user;
    bool is_get;
    bool is_head;
    const char *range;
    struct cache_control control;
    struct ruling ruling;
    unsigned refusal_status;
    const char *refusal_text;

    /* Which bytes it may get. */
    struct audience_request asker;
    struct audience audience;
    bool audience_known;
    unsigned audience_kind;
    uint64_t audience_length;
    const char *needs_original; /* why, as a token; NULL if it does not */
    bool settled;               /* it is pinned to `object`, which is not to be adapted */
    bool continues;             /* it is in mid-download of `object` */

    /* Where they come from. */
    struct object *object;
    struct object *outdated; /* stored, but not usable as it is */
    bool validates;
    unsigned lookups;
    unsigned generation;
    bool fetches_alone;
    uint32_t unchecked;
    struct body_check *check;
    struct reader reader;
    bool follows; /* another request's fetch */
    struct fetch_progress progress;
    struct variant_waiter waiter;
    struct timer patience;
    bool out_of_patience;
    struct buffer body; /* of a peer's request */
    struct tunnel *tunnel;

    /* The answer. */
    const char *forwarded; /* why it went upstream, for Cache-Status; NULL if it did not */
    uint64_t stream_start;
    struct multipart *multipart;
    bool pinned;
    struct pin pin;
    struct transaction record;
};

/* The head has arrived. */
void request_begin(struct request *request);
/* Bytes of the body have. */
void request_take_body(struct request *request, struct span bytes);
/* All of it has, or a wait is over. */
void request_advance(struct request *request);
/* It is over, whether or not the client got all of the answer. Frees what it holds. */
void request_end(struct request *request, bool completed);

/* For the steps: whether the response's Vary lets it answer this request. */
bool request_matches_vary(const struct request *request, const struct object *head);
/* For the steps: arranges an error response, and returns STEP_REFUSE. `text` is static. */
enum step request_refuse(struct request *request, unsigned status, const char *text);

#endif
