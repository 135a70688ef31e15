/* Which of a site's servers takes a request, and which are down. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_SERVERS_H
#define STRATA_PROXY_ORIGIN_SERVERS_H

#include "proxy/services/config.h"

/* The origins never change while the proxy runs, so those of any config serve. */
struct servers *servers_create(const struct origins *origins);
void servers_destroy(struct servers *servers);

/* The best one that is not in `tried`, a bit for each of the origin's servers, to which it is
 * added; NULL if all are. Those that are down come last. `client` may be NULL. */
const struct origin_server *servers_choose(struct servers *servers, const struct config *config,
                                           const struct origin *origin,
                                           const struct address *client, uint64_t *tried);
/* What became of a request. `failure` is NULL if the server answered. */
void servers_note_request(struct servers *servers, const struct config *config,
                          const struct origin_server *server, const char *failure);
/* What became of a health check, likewise. */
void servers_note_check(struct servers *servers, const struct origin_server *server,
                        const char *failure);
size_t servers_count_down(const struct servers *servers);

#endif
