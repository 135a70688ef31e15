/* The promise that a client never gets pieces of two representations, even if it sends ranges with
 * no If-Range. docs/http.md has the rules. On the request's thread. */
#ifndef STRATA_PROXY_NEGOTIATION_CONTINUITY_H
#define STRATA_PROXY_NEGOTIATION_CONTINUITY_H

#include "proxy/negotiation/negotiation.h"
#include "proxy/recoding/held_copies.h"
#include "proxy/recoding/pins.h"

/* One GET. Its owner fills in all but the last two, and keeps what it points to alive. */
struct download {
    struct playback *playback;
    struct held_copies *held;
    const char *url;
    uint64_t url_hash;
    const struct fields *fields;
    const struct address *client;
    const char *user;
    struct demands *demands;
    int64_t now_ms;

    bool pinned;
    struct pin pin;
};

enum continuation {
    CONTINUE_FREELY,      /* go on with the object; the demands may have changed */
    CONTINUE_WITH_OBJECT, /* it is in mid-download of the object: deliver that, fresh or not */
    CONTINUE_IMPOSSIBLE,  /* the bytes that it began on are gone */
};

/* After a lookup: holds the request to what its client began on, replacing `*object` if need be. */
enum continuation continuity_resume(struct download *download, struct object **object);
/* Whether another of the client's requests has meanwhile started it on the original. */
bool continuity_is_on_original(const struct download *download);
/* Before a delivery: records what the client is on. False if this would be a piece of something
 * else than it began on. */
bool continuity_pin(struct download *download, struct object *object,
                    const struct decision *decision);
/* The client broke off a delivery, as players do when they seek. */
void continuity_note_abort(const struct download *download, int64_t now_ms);

#endif
