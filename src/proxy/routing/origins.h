/* A reverse proxy's origins: which URL keys a request in the cache, and where that URL is fetched.
 * They never change once built; any thread. */
#ifndef STRATA_PROXY_ROUTING_ORIGINS_H
#define STRATA_PROXY_ROUTING_ORIGINS_H

#include "http/url.h"

struct origin {
    char *host; /* the public name that it serves, or NULL for any other */
    char *base; /* in normal form, with no slash at the end */
};

struct origins {
    struct origin *items;
    size_t count; /* 0 in a forward proxy */
    bool preserve_host;
};

/* Reads "URL" or "HOST=URL"; on failure appends the cause to `error`. */
bool origins_add(struct origins *origins, const char *text, struct buffer *error);
void origins_free(struct origins *origins);
/* The one that serves any host, or NULL. */
const struct origin *origins_default(const struct origins *origins);

/* Appends the key of what a client asked for; false if no origin serves its host. The key holds the
 * client's host only if that picks the origin or is passed on to it. */
bool origins_key(const struct origins *origins, const struct url *asked, struct buffer *key);
/* The origin of a key, and the part of the key that follows its base; NULL if there is none. */
const struct origin *origins_locate(const struct origins *origins, const char *key,
                                    const char **path);

#endif
