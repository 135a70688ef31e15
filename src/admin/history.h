/* The recent past of the counters that the dashboard plots, so that a page just opened has
 * something to show. Not shared between threads. */
#ifndef STRATA_ADMIN_HISTORY_H
#define STRATA_ADMIN_HISTORY_H

#include "admin/snapshot.h"

/* Keeps the last `length` samples, one for each `interval_ms`. Never NULL. */
struct history *history_create(size_t length, int64_t interval_ms);
void history_destroy(struct history *history);
/* Takes a sample if one is due. `now_ms` is the wall clock. */
void history_offer(struct history *history, const struct snapshot *snapshot, int64_t now_ms);
/* An object of arrays, oldest first: "time_ms" and each counter by its name. */
void history_append_json(const struct history *history, struct buffer *out);

#endif
