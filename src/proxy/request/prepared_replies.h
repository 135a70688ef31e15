/* One thread's ready-made replies to plain hits, each good for the second whose Age it bears. */
#ifndef STRATA_PROXY_REQUEST_PREPARED_REPLIES_H
#define STRATA_PROXY_REQUEST_PREPARED_REPLIES_H

#include "proxy/transport/transport.h"

struct prepared_replies;

struct prepared_replies *prepared_replies_create(void);
void prepared_replies_destroy(struct prepared_replies *prepared);
/* `instance` is the object's, and `key` a hash of it and all else that the reply depends on. The
 * result is borrowed until the next call; NULL if there is none. */
struct reply *prepared_replies_find(const struct prepared_replies *prepared, uint64_t key,
                                    uint64_t instance);
/* Whether that key was asked about a moment ago too. A reply that is sent just once costs more if
 * it is kept, and takes the place of one that is in use. */
bool prepared_replies_is_repeat(struct prepared_replies *prepared, uint64_t key);
/* Takes over the reply. */
void prepared_replies_keep(struct prepared_replies *prepared, uint64_t key, uint64_t instance,
                           struct reply *reply);
/* Frees the replies that were there at the last sweep. */
void prepared_replies_sweep(struct prepared_replies *prepared);

#endif
