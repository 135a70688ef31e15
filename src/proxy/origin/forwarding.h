/* What changes in a message as it passes through: hop-by-hop fields, Via, and what identifies the
 * client. Any thread. */
#ifndef STRATA_PROXY_ORIGIN_FORWARDING_H
#define STRATA_PROXY_ORIGIN_FORWARDING_H

#include "base/address.h"
#include "http/fields.h"

struct forwarding {
    const char *via_name; /* differs from every other node's */
    bool anonymise;
    bool forwarded_for;
    bool secure_listener;
    const char *site;    /* the address of the request's public site, or NULL */
    bool reaches_origin; /* no peer will read the request */
};

/* Whether the request has been through this node before. */
bool forwarding_is_loop(const char *via_name, const struct fields *request);
/* Copies the fields that are the origin's business into `out`, which starts empty. */
void forwarding_copy_request(const struct fields *request, struct fields *out);
/* Whether Max-Forwards has run out, so that this node must answer. */
bool forwarding_ends_here(const char *method, const struct fields *request);
/* Takes one from Max-Forwards, for the methods that it applies to. */
void forwarding_count_hop(const char *method, struct fields *request);
/* Adds and removes this node's part. `client` may be NULL. */
void forwarding_finish_request(const struct forwarding *forwarding, const struct address *client,
                               struct fields *request);
/* Whether the response varies on a field that this node writes, so that no client's request could
 * tell whether it fits. */
bool forwarding_varies_on_ours(const struct fields *response);

#endif
