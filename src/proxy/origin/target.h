/* From a request's target to the URL that keys it in the cache, and from that key to where it is
 * fetched. A key is a URL in normal form. That of an intercepted request ends in #ADDRESS:PORT, the
 * server that the client connected to: it is fetched from there and shared only with clients that
 * connected there too, so a forged Host poisons nothing. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_TARGET_H
#define STRATA_PROXY_ORIGIN_TARGET_H

#include "proxy/services/config.h"

enum target_kind {
    TARGET_REMOTE,
    TARGET_LOCAL, /* addressed to the proxy itself */
    TARGET_MALFORMED,
    TARGET_MISDIRECTED, /* no origin serves that host */
};

/* `host` is the Host field or NULL. `intercepted` is the connection's first destination, or NULL.
 * The key is appended for TARGET_REMOTE. */
enum target_kind target_resolve(const struct config *config, const char *target, const char *host,
                                const struct address *intercepted, struct buffer *key);
/* The key of a URL that a response for `key` refers to; false unless it is of the same origin.
 * `host` is the client's Host field or NULL. */
bool target_related(const struct config *config, const char *key, const char *host,
                    const char *reference, struct buffer *related);
/* Appends the URL to ask for, and adds Host to `fields` if that URL does not give it. `server` is
 * one of the key's origin, or NULL if it has none. `query`, unless NULL, replaces the key's.
 * Returns the ADDRESS:PORT to connect to, which points into `key`, or NULL. */
const char *target_upstream(const struct config *config, const char *key,
                            const struct origin_server *server, const char *query,
                            struct buffer *url, struct fields *fields);

#endif
