/* Host names to addresses, for all loops. A thread of its own does the looking up, once for all
 * who want the same name, and answers are kept for their TTL. */
#ifndef STRATA_UPSTREAM_RESOLVER_H
#define STRATA_UPSTREAM_RESOLVER_H

#include "upstream/dns_query.h"

struct resolver;

/* Owned by whoever asks, who sets the first two. */
struct name_lookup {
    struct loop *loop;
    struct task answered; /* posted to `loop` once `answer` is filled */
    struct dns_answer answer;
    struct list node;
};

/* Logs the cause and returns NULL on failure. */
struct resolver *resolver_create(void);
/* No lookup may be waiting. Harmless on NULL. */
void resolver_destroy(struct resolver *resolver);

/* These two run on the lookup's loop, and never block. `host` may be a numeric address. */
void resolver_look_up(struct resolver *resolver, const char *host, struct name_lookup *lookup);
/* Harmless once it has been answered. Its task does not run afterwards. */
void resolver_cancel(struct resolver *resolver, struct name_lookup *lookup);

#endif
