/* Translates the fields that name an origin into ones that name its public site, and back. Bodies
 * are left alone. Any thread. */
#ifndef STRATA_PROXY_ROUTING_MAPPING_H
#define STRATA_PROXY_ROUTING_MAPPING_H

#include "proxy/routing/origins.h"

struct mapping {
    const struct origin_server *server; /* the one that is asked */
    const struct origin *origin;
    const char *site; /* scheme and authority; NULL if no client is asking */
    const char *path; /* of the request, as the client sees it */
    bool preserves_host;
    bool maps_referrers; /* Origin and Referer */
};

void mapping_to_origin(const struct mapping *mapping, struct fields *request);
void mapping_to_public(const struct mapping *mapping, struct fields *response);

#endif
