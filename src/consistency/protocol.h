/* The messages of invalidation between a parent and its children. Any thread.
 *
 * A child puts a subscription on its requests, and the parent calls it back with notices. The child
 * also renews a lease, whose reply names the parent's session with it: a new session means that
 * notices may have been lost. */
#ifndef STRATA_CONSISTENCY_PROTOCOL_H
#define STRATA_CONSISTENCY_PROTOCOL_H

#include "cluster/service.h"

/* POST, child to parent. The reply is the session on one line, then notices that were not urgent.
 * After the session, a parent with locks gives the most milliseconds that the lease may last. */
#define LEASE_PATH PEER_PATH_PREFIX "lease"
/* POST, parent to child, with the child's subscription. The body is notices. */
#define NOTICES_PATH PEER_PATH_PREFIX "notices"
/* POST, child to parent, with its subscription, the URL that it means to write and the widest scope
 * that it wants. The reply is a 204 with the scope that is granted, and comes when it is. */
#define LOCK_PATH PEER_PATH_PREFIX "lock"
#define SUBSCRIPTION_FIELD "Strata-Subscription"
#define LOCK_URL_FIELD "Strata-Lock-URL"
#define LOCK_SCOPE_FIELD "Strata-Lock-Scope"

struct subscription {
    uint64_t secret; /* new whenever the child starts; only its parents learn it */
    uint16_t port;   /* where to call back */
    bool keeps_copy;
    bool counts_changes; /* its sliding window needs every change, with or without a copy */
};

/* A line each: the letter, a space and a URL. */
enum notice_kind {
    NOTICE_OBJECT = 'O', /* this URL has changed */
    NOTICE_PREFIX = 'P', /* every URL that starts with this has */
    NOTICE_DOUBT = 'D',  /* copies in this directory are no longer tracked: revalidate them */
    NOTICE_RECALL = 'R', /* the lock on this directory is taken back */
};

void subscription_write(const struct subscription *subscription, struct fields *fields);
/* False if the field is absent or damaged. */
bool subscription_read(const struct fields *fields, struct subscription *subscription);

void lock_scope_write(bool is_directory, struct fields *fields);
bool lock_scope_is_directory(const struct fields *fields);

void notice_write(enum notice_kind kind, const char *url, struct buffer *out);
/* Calls take() for each notice, passing over lines that are none. */
void notices_read(struct span text, void (*take)(void *context, enum notice_kind, const char *url),
                  void *context);

/* The length of the URL up to and with the last slash of its path. */
size_t directory_length(const char *url);
/* A number that nobody can guess. */
uint64_t secret_create(void);

#endif
