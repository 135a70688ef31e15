/* The public site of a request to a reverse proxy: the scheme, host and port that the client used.
 * The origin is told it, so each site has its own copies (see SITE_FIELD). A site's name is a URL
 * with no path, in which port 0 stands for the one that Strata listens on, so that copies outlast a
 * change of port and peers agree. Any thread. */
#ifndef STRATA_PROXY_ROUTING_SITE_H
#define STRATA_PROXY_ROUTING_SITE_H

#include "http/url.h"

/* Appends the name of the URL's site. */
void site_name(const struct url *url, uint16_t own_port, struct buffer *name);
/* Whether the text could have come from site_name(). */
bool site_is_name(const char *text);
/* Appends the scheme and authority that a name stands for. */
void site_address(const char *name, uint16_t own_port, struct buffer *address);

#endif
