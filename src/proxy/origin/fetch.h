/* One request upstream, whose response any number of readers may share.
 *
 * A response that is being stored comes in at the origin's pace and each reader follows at its own.
 * Any other passes through a small window, and the slowest reader holds the origin back.
 * A fetch runs on the thread that started it, and its readers may be on any. It frees itself once
 * it is over and they have left. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_H
#define STRATA_PROXY_ORIGIN_FETCH_H

#include "proxy/origin/origin_side.h"

enum fetch_role {
    FETCH_LEADS,
    FETCH_FOLLOWS,
    FETCH_TOO_LATE, /* one has just ended: look in the store again */
};

/* On that thread. Unless `generation` is NULL, it is what fetch_table_generation() gave before the
 * store was asked, and a joinable fetch of the URL is followed rather than a new one started. */
enum fetch_role fetch_start(struct origin_thread *thread, const struct fetch_order *order,
                            const unsigned *generation, struct reader *reader);

/* Any thread. For an order whose purpose is not FETCH_FOR_CLIENT. False if the same is being
 * fetched already, there is no room for it, or the proxy is stopping. */
bool fetch_start_in_background(struct origin_side *side, const struct fetch_order *order);

/* A GET for the cache, which no client waits for. The members are as in struct fetch_order. */
struct background_order {
    enum fetch_purpose purpose;
    const char *url;
    const struct fields *fields;
    const struct address *client;
    struct object *outdated; /* validated if it can be, unless the purpose is FETCH_ORIGINAL */
};

/* As fetch_start_in_background(). */
bool fetch_in_background(struct origin_side *side, const struct background_order *order);
/* The same for a stored object, with the fields that its Vary names. */
bool fetch_again(struct origin_side *side, struct object *object, enum fetch_purpose purpose);

#endif
