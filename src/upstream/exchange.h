/* One request and its response on one connection, in what all versions of HTTP share: passing the
 * bodies to and from the caller, pausing, and what becomes of an upload that is answered early. */
#ifndef STRATA_UPSTREAM_EXCHANGE_H
#define STRATA_UPSTREAM_EXCHANGE_H

#include "upstream/events.h"
#include "upstream/outgoing.h"

enum upload_state {
    UPLOAD_RUNNING,
    UPLOAD_SENT, /* the connection has taken the whole request */
    UPLOAD_CUT,  /* the rest is taken from the caller and dropped */
};

/* Zero it, then set the first four. */
struct exchange {
    const struct outgoing *request;
    const struct transfer_events *events;
    void *context;
    bool retriable;    /* if it fails before the head, it is repeated on a new connection */
    int64_t active_ms; /* of the latest progress */

    enum upload_state upload;
    int64_t upload_active_ms;
    uint64_t uploaded;
    bool upload_exhausted; /* all of the body has been handed to the protocol */
    bool upload_waits;     /* for the caller */
    bool cut_logged;
    struct buffer upload_copy; /* what the caller has given, while that may be needed again */

    unsigned status;     /* 0 until the head has been passed on */
    bool answered_early; /* before the whole request was sent */
    bool server_closes;  /* after this response */
    struct buffer held;  /* what the caller has not yet taken */
    bool response_ended;

    enum transfer_error error;
    const char *detail;
};

/* For the protocols. */

/* Like the upload event. Sets `upload_exhausted` with the last bytes, if their count is known. */
ptrdiff_t exchange_read_upload(struct exchange *exchange, uint8_t *bytes, size_t size);
/* Once the upload is exhausted; never NULL. */
const struct fields *exchange_upload_trailers(const struct exchange *exchange);
/* The server will take no more. Harmless if all has been sent. */
void exchange_cut_upload(struct exchange *exchange);
/* These do nothing once it has failed. The caller still frees the fields. */
void exchange_pass_head(struct exchange *exchange, struct response_head *head);
void exchange_pass_interim(struct exchange *exchange, struct response_head *head);
void exchange_pass_trailers(struct exchange *exchange, const struct fields *trailers);
void exchange_pass_data(struct exchange *exchange, struct span bytes);
void exchange_end_response(struct exchange *exchange);
/* Keeps the first failure. */
void exchange_fail(struct exchange *exchange, enum transfer_error error, const char *detail);

/* For the transfer. */

/* Readies a retriable exchange that failed for its second attempt. */
void exchange_rewind(struct exchange *exchange);
/* Offers the caller what is held. */
void exchange_offer_held(struct exchange *exchange);
/* After the protocol has advanced: disposes of a cut upload, and says whether it is all over. */
bool exchange_settle(struct exchange *exchange);
bool exchange_waits_for_caller(const struct exchange *exchange);
/* Cuts the upload or fails, and returns true, if the server has been idle for too long. */
bool exchange_check_time(struct exchange *exchange, int64_t now_ms, int64_t timeout_ms);
void exchange_free(struct exchange *exchange);

#endif
