/* What passes between an origin and the one client whose request it answers, beside the heads and
 * bodies. None of it is stored or shared. That client is on the fetch's thread, so no lock is
 * needed. */
#ifndef STRATA_PROXY_ORIGIN_ASIDES_H
#define STRATA_PROXY_ORIGIN_ASIDES_H

#include "upstream/events.h"

struct asides {
    struct fields request_trailers;
    struct response_head *interims; /* not yet passed on, the oldest first */
    size_t interim_count;
    struct fields announcements; /* the response's Trailer, or the Upgrade of a 101 */
    struct fields trailers;
    int socket; /* after a 101, until the client takes it; otherwise -1 */
};

/* Puts back among the `forwarded` fields the hop-by-hop ones of `request` that ask for these. */
void asides_ask(const char *method, const struct fields *request, bool upgrades,
                bool awaits_continue, struct fields *forwarded);
/* Takes the fields over. */
void asides_add_interim(struct asides *asides, struct response_head *interim);
void asides_clear_interims(struct asides *asides);
/* For the final head, before its hop-by-hop fields go. */
void asides_note_head(struct asides *asides, const struct response_head *head);
void asides_free(struct asides *asides);

#endif
