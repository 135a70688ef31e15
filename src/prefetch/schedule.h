/* Which prefetch may start when, and what became of those that ran. Times are monotonic. The caller
 * does the locking. */
#ifndef STRATA_PREFETCH_SCHEDULE_H
#define STRATA_PREFETCH_SCHEDULE_H

#include "base/address.h"
#include "base/report.h"
#include "prefetch/settings.h"

struct prefetch_job {
    char *url;
    struct address client; /* AF_UNSPEC for the operator */
};

/* Takes over `listed`, the operator's URLs, which run whenever nothing else waits. Never NULL. */
struct schedule *schedule_create(const struct prefetch_settings *settings, struct text_list listed,
                                 int64_t now_ms);
void schedule_destroy(struct schedule *schedule);
void schedule_report(const struct schedule *schedule, struct report *report);

/* False if the URL is waiting, running or was tried lately. */
bool schedule_add(struct schedule *schedule, const char *url, const struct address *client,
                  enum prefetch_method method, int64_t now_ms);
/* Returns 0 with a job that now counts as running, whose URL the caller frees. Otherwise returns
 * the milliseconds until it is worth asking again, short of a call that changes the schedule.
 * `running_fetches` includes our own. */
int64_t schedule_take(struct schedule *schedule, size_t running_fetches, int64_t now_ms,
                      struct prefetch_job *job);
/* One of these two ends each job. */
void schedule_note_declined(struct schedule *schedule, const char *url);
void schedule_note_finished(struct schedule *schedule, const char *url, uint64_t body_bytes);

/* Whether the URL was prefetched, and no client has asked for it yet. */
bool schedule_is_unclaimed(struct schedule *schedule, const char *url);
void schedule_note_request(struct schedule *schedule, const char *url, bool hit);

#endif
