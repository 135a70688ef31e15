/* The public site under which each host's URLs are mostly fetched. Work that no client starts, such
 * as prefetching and answering peers, is done for that site. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_USUAL_SITES_H
#define STRATA_PROXY_ORIGIN_USUAL_SITES_H

#include "http/fields.h"

struct usual_sites *usual_sites_create(void);
void usual_sites_destroy(struct usual_sites *sites);
/* Counts a client's request for that key, if it has a SITE_FIELD. */
void usual_sites_note(struct usual_sites *sites, const char *key, const struct fields *request);
/* Adds a SITE_FIELD to the request, if one is known for that key. */
void usual_sites_add_field(struct usual_sites *sites, const char *key, struct fields *request);

#endif
