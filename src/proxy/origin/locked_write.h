/* A write under a rule with locks. It is sent only with this cache's lock and the parent's, and its
 * answer is passed on only when no other cache relies on an older copy. On one serving thread. */
#ifndef STRATA_PROXY_ORIGIN_LOCKED_WRITE_H
#define STRATA_PROXY_ORIGIN_LOCKED_WRITE_H

#include "proxy/origin/origin_side.h"

/* None comes within a call below, and each may free the write. */
struct locked_write_events {
    void (*permitted)(void *context);
    /* In place of permitted(). `detail` is a static sentence with no full stop. */
    void (*refused)(void *context, const char *detail);
    /* After locked_write_note_answer(). */
    void (*settled)(void *context);
};

/* `url` and `events` outlive it. NULL if the request is no such write. */
struct locked_write *locked_write_start(struct origin_thread *thread, const char *method,
                                        const char *url, const struct fields *fields,
                                        const struct locked_write_events *events, void *context);
/* The head of the response has come. Whatever its status, the URL is purged. */
void locked_write_note_answer(struct locked_write *write);
/* Lets the lock go. A write that was permitted and got no answer may still have had its effect, so
 * the URL is purged. Accepts NULL. */
void locked_write_free(struct locked_write *write);

#endif
