/* How long copies are trusted, by URL pattern, and the call-backs that keep children's copies
 * valid. Any thread may call, between consistency_create() and consistency_destroy(). URLs are in
 * normal form (http/url.h), and every argument is only borrowed. No call runs a hook but
 * public_path, so the caller may hold locks. With no rule and no child, every call returns at once.
 */
#ifndef STRATA_CONSISTENCY_CONSISTENCY_H
#define STRATA_CONSISTENCY_CONSISTENCY_H

#include "cluster/cluster.h"
#include "consistency/write_locks.h"

struct consistency;
struct consistency_settings;

/* Called on this module's threads or in answering a peer, with none of its locks held. */
struct consistency_hooks {
    void *context;
    /* Starts a conditional request in the background; false if it cannot, as for a URL that is no
     * longer stored. */
    bool (*revalidate)(void *context, const char *url);
    /* Removes the URL, or all that start with it, with their variants. It need not call
     * consistency_note_change(). */
    void (*purge)(void *context, const char *url, bool prefix);
    /* May be NULL, and may be called within any call. The URL's path as clients see it, or NULL. */
    const char *(*public_path)(void *context, const char *url);
};

/* `cluster` lasts until it is stopped. Create it before the proxy listens. Never NULL. */
struct consistency *consistency_create(const struct consistency_settings *settings,
                                       struct cluster *cluster, struct consistency_hooks hooks);
/* Ends its own threads' use of the hooks and the cluster. Requests may still be wound up. */
void consistency_stop(struct consistency *consistency);
/* Once it has been stopped. */
void consistency_destroy(struct consistency *consistency);
void consistency_report(struct consistency *consistency, struct report *report);

/* What RFC 9111 makes of a response that is being stored or has been revalidated. */
struct lifetime_facts {
    int64_t lifetime_s;
    bool is_explicit;        /* from max-age, s-maxage, no-cache or Expires, not from a heuristic */
    int64_t date_s;          /* Date, or else when it arrived */
    int64_t last_modified_s; /* 0 if it has none */
    bool from_parent;
    bool is_error;
};

/* The freshness lifetime to use, in seconds. */
int64_t consistency_lifetime(struct consistency *consistency, const char *url,
                             const struct lifetime_facts *facts);
/* Whether a response that HTTP lets us store is to be kept. */
bool consistency_keeps_copy(struct consistency *consistency, const char *url);
/* Whether a fresh copy must be revalidated all the same. `requested_ms` is the wall time at which
 * the request that last fetched or validated it was sent. */
bool consistency_must_revalidate(struct consistency *consistency, const char *url,
                                 int64_t requested_ms);

/* Whether the URL's writes take locks. Its requests then go to the first parent and no other peer.
 */
bool consistency_locks(struct consistency *consistency, const char *url);
/* Whether a locked write may have been answered since then, so that such a response must not be
 * shared, or stand in for the origin. */
bool consistency_may_be_overwritten(struct consistency *consistency, const char *url,
                                    int64_t requested_ms);
/* This cache's own lock, for a write with these fields to a URL that takes locks. Never NULL. */
struct write_claim *consistency_claim_write(struct consistency *consistency, const char *url,
                                            const struct fields *request, struct loop *loop,
                                            struct task *wake);
/* Once that is granted: the URL to POST `fields` to for the parent's lock, which the caller frees;
 * or NULL if there is no parent to ask, or its grant for the directory holds. */
char *consistency_prepare_lock_request(struct consistency *consistency, const char *url,
                                       struct fields *fields);
/* The fields of the 204 that answered it. `asked_ms` is the wall time at which it was sent. */
void consistency_note_grant(struct consistency *consistency, const char *url,
                            const struct fields *reply, int64_t asked_ms);
/* The write has been answered. Takes the place of consistency_note_change(). */
void consistency_note_write(struct consistency *consistency, const char *url,
                            struct write_claim *claim);

/* A client's GET or HEAD, before it is looked up or passed on. */
void consistency_note_request(struct consistency *consistency, const char *url,
                              const struct fields *request, const struct address *client);
/* A PURGE (even of something not stored), a successful unsafe method, or a stored response that a
 * revalidation replaced. Call it after the old copy has gone. */
void consistency_note_change(struct consistency *consistency, const char *url, bool prefix);
/* For every request that goes upstream: drops a child's subscription field and, for a parent,
 * adds our own. */
void consistency_prepare_request(struct consistency *consistency, const char *url,
                                 const struct hop *hop, struct fields *request);

#endif
