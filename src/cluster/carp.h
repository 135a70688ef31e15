/* The Cache Array Routing Protocol, scoring parents exactly as Squid does. Any thread. */
#ifndef STRATA_CLUSTER_CARP_H
#define STRATA_CLUSTER_CARP_H

#include <stddef.h>
#include <stdint.h>

struct carp_member {
    const char *name; /* borrowed */
    unsigned weight;  /* at least 1 */
    size_t tag;       /* the caller's */
    /* Set by carp_prepare(). */
    uint32_t hash;
    double multiplier;
};

/* Takes the members in the order in which they were configured, and reorders them. */
void carp_prepare(struct carp_member *members, size_t count);
/* Writes the tags of prepared members, the URL's own parent first and then its stand-ins. */
void carp_rank(const struct carp_member *members, size_t count, const char *url, size_t *tags);

#endif
