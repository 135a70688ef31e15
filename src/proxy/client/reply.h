/* Responses as libmicrohttpd sends them. One reply may be sent many times, on its own front. Each
 * maker returns NULL if the process is out of memory or descriptors; the rest take NULL. */
#ifndef STRATA_PROXY_CLIENT_REPLY_H
#define STRATA_PROXY_CLIENT_REPLY_H

#include "http/range.h"
#include "proxy/client/request.h"

struct reply;

/* The same as fetch_read() returns. `position` counts from the start of the reply's body. */
typedef ptrdiff_t reply_source(struct request *request, uint64_t position, void *bytes,
                               size_t size);

/* Keeps what it needs of the body. */
struct reply *reply_of_body(struct body *body, struct range range);
struct reply *reply_of_copy(struct span bytes);
/* For that one request. `length` may be LENGTH_UNKNOWN, in the next too. */
struct reply *reply_of_source(struct request *request, int64_t length, reply_source *source);
/* For HEAD and 304: the length is that of the body that is not sent. */
struct reply *reply_of_head(int64_t length);

void reply_add(struct reply *reply, const char *name, const char *value);
void reply_add_all(struct reply *reply, const struct fields *fields);
/* For a long body: keeps little of it unsent in the kernel. A slow client then pins no megabytes,
 * and sending stays this thread's work instead of falling to whichever core takes the ACKs. */
void reply_pace(struct connection *connection);
/* If it cannot be sent, the request is abandoned. */
void reply_send(struct request *request, unsigned status, struct reply *reply);
/* Requests that it was sent to are not disturbed. */
void reply_free(struct reply *reply);

/* A front's ready-made replies to plain hits, each good for the second whose Age it bears. */
struct prepared;

struct prepared *prepared_create(void);
void prepared_destroy(struct prepared *prepared);
/* Borrowed until the next call; NULL if there is none. */
struct reply *prepared_find(const struct prepared *prepared, uint64_t key, uint64_t instance);
/* Takes over the reply. */
void prepared_keep(struct prepared *prepared, uint64_t key, uint64_t instance, struct reply *reply);
/* Frees the replies that were there at the last sweep. */
void prepared_sweep(struct prepared *prepared);

#endif
