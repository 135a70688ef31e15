/* When notices last touched each URL, so that a copy requested before then is revalidated. This
 * covers responses that were under way when the notice came, and directories that the parent has
 * stopped tracking. URLs share slots, which now and then costs a needless revalidation, never a
 * missed one. Any thread, without locks. */
#ifndef STRATA_CONSISTENCY_INVALIDATION_TIMES_H
#define STRATA_CONSISTENCY_INVALIDATION_TIMES_H

#include "consistency/protocol.h"

/* The caller frees it with free(). Never NULL. */
struct invalidation_times *invalidation_times_create(void);
void invalidation_times_note(struct invalidation_times *times, enum notice_kind kind,
                             const char *url, int64_t now_ms);
bool invalidated_since(const struct invalidation_times *times, const char *url,
                       int64_t requested_ms);
/* Whether the lock on the URL's directory has been taken back since it was asked for. */
bool recalled_since(const struct invalidation_times *times, const char *url, int64_t asked_ms);

#endif
