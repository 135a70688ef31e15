/* The parent's side of invalidation: knows its children, and calls them back. Each has a thread of
 * its own, so one that is slow delays no other. Any thread may call. */
#ifndef STRATA_CONSISTENCY_CHILDREN_H
#define STRATA_CONSISTENCY_CHILDREN_H

#include "base/report.h"
#include "consistency/protocol.h"

/* Never NULL. */
struct children *children_create(void);
void children_destroy(struct children *children);
void children_report(struct children *children, struct report *report);
/* A request from a child; ignored unless it has a lease. */
void children_note_read(struct children *children, const struct address *host,
                        const struct subscription *subscription, const char *url);
void children_note_change(struct children *children, enum notice_kind kind, const char *url);
/* Appends the reply to a lease request; false if there are too many children. `era` is part of
 * every session, so changing it makes all children revalidate. */
bool children_renew_lease(struct children *children, const struct address *host,
                          const struct subscription *subscription, uint64_t era,
                          struct buffer *reply);

#endif
