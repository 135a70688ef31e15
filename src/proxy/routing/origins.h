/* A reverse proxy's origins: which URL keys a request in the cache, and where that URL is fetched.
 * They never change once built; any thread. */
#ifndef STRATA_PROXY_ROUTING_ORIGINS_H
#define STRATA_PROXY_ROUTING_ORIGINS_H

#include "http/url.h"

enum {
    ORIGIN_MOST_SERVERS = 64
};

struct origin_server {
    char *base;     /* in normal form, with no slash at the end */
    struct url url; /* `base`, parsed */
    bool is_backup;
    size_t number; /* among the servers of all origins, in the order of the settings */
};

/* The servers of one site, which all have the same content. */
struct origin {
    char *host;       /* the public name that it serves, or NULL for any other */
    const char *base; /* the first server's */
    struct origin_server *servers;
    size_t server_count;
};

struct origins {
    struct origin *items;
    size_t count; /* 0 in a forward proxy */
    size_t server_count;
    bool preserve_host;
};

/* Reads "[HOST=]URL [backup]"; on failure appends the cause to `error`. */
bool origins_add(struct origins *origins, const char *text, struct buffer *error);
void origins_free(struct origins *origins);
/* The one that serves any host, or NULL. */
const struct origin *origins_default(const struct origins *origins);
/* The one that is named for this host, or NULL. */
const struct origin *origins_named(const struct origins *origins, struct token host);

/* Appends the key of what a client asked for; false if no origin serves its host. The key holds the
 * client's host only if that picks the origin or is passed on in Host. */
bool origins_key(const struct origins *origins, const struct url *asked, struct buffer *key);
/* The origin of a key, and the key's path and query as clients see them; NULL if there is none. */
const struct origin *origins_locate(const struct origins *origins, const char *key,
                                    const char **path);

#endif
