/* Fetches what clients are about to ask for. Any thread may call, between prefetch_create() and
 * prefetch_destroy(). URLs are in normal form (http/url.h), and every argument is only borrowed.
 * With prefetching off, every call returns at once. */
#ifndef STRATA_PREFETCH_PREFETCH_H
#define STRATA_PREFETCH_PREFETCH_H

#include "base/address.h"
#include "base/report.h"
#include "http/fields.h"

enum {
    /* A guess is not worth more. The operator's own URLs have no such limit. */
    PREFETCH_MAX_OBJECT_BYTES = 16 << 20
};

struct prefetch;
struct prefetch_settings;

/* Called on the prefetcher's own thread, with none of its locks held. */
struct prefetch_hooks {
    void *context;
    /* Starts a GET into the cache, with no credentials and with `Sec-Purpose: prefetch`; its end
     * is told to prefetch_finished(). Returns false instead if the URL is fresh in the cache, is
     * being fetched, is known not to be cacheable, or is one that `client` may not ask for.
     * `client` is NULL for the operator. */
    bool (*fetch)(void *context, const char *url, const struct address *client);
    /* How many upstream fetches are running now, prefetches included. */
    size_t (*running_fetches)(void *context);
    /* NULL unless wanted: is given the URLs that a stored page refers to. */
    void (*page_links)(void *context, const char *page, const char *const *links, size_t count);
};

/* `origin` is NULL in a forward proxy; in a reverse one, it is
 * what paths in the operator's lists are relative to. Fetching starts at once. Logs the cause and
 * returns NULL if a list cannot be read. */
struct prefetch *prefetch_create(const struct prefetch_settings *settings, const char *origin,
                                 struct prefetch_hooks hooks);
/* Whether that would succeed; logs the cause if not. */
bool prefetch_check(const struct prefetch_settings *settings, const char *origin);
/* No hook is called after this; the other calls stay harmless until prefetch_destroy(). */
void prefetch_stop(struct prefetch *prefetch);
void prefetch_destroy(struct prefetch *prefetch);
void prefetch_report(struct prefetch *prefetch, struct report *report);

/* A client's GET. `hit` if the cache or a fetch that was already running answers it. */
void prefetch_note_request(struct prefetch *prefetch, const struct address *client, const char *url,
                           bool hit);
/* Whether prefetch_note_response() would read the body of a response with these fields. */
bool prefetch_wants_body(const struct prefetch *prefetch, const char *url,
                         const struct fields *fields, uint64_t size_bytes);
/* A 200 response has come in, for a client or a prefetch. `body` is as the origin sent it, or empty
 * if not wanted. `client` may be NULL. The work is done later, on the prefetcher's thread. */
void prefetch_note_response(struct prefetch *prefetch, const struct address *client,
                            const char *url, const struct fields *fields, struct span body);
/* Once for each fetch() that returned true, however it ended; may come before fetch() returns. */
void prefetch_finished(struct prefetch *prefetch, const char *url, uint64_t body_bytes);

#endif
