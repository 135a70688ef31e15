/* A fetch as its readers see it. Each call runs on the reader's own thread. */
#ifndef STRATA_PROXY_ORIGIN_FETCH_READER_H
#define STRATA_PROXY_ORIGIN_FETCH_READER_H

#include "base/read_result.h"
#include "proxy/origin/asides.h"
#include "proxy/origin/fetch_types.h"

/* Also arranges a wake at the next change of phase, or when the response stops being kept. */
struct fetch_progress fetch_look(struct reader *reader);
/* The count of bytes read, READ_WAIT with a wake arranged, READ_END or READ_BROKEN. Positions never
 * go back. */
ptrdiff_t fetch_read(struct reader *reader, uint64_t position, void *bytes, size_t size);
/* For the reader that started it: takes the next bytes of the request's body, or its end if empty.
 * False if the client should be held back. A wake is arranged for when there is room or news. */
bool fetch_upload(struct reader *reader, struct span bytes);
/* Whether there is that room now. */
bool fetch_takes_upload(const struct reader *reader);
/* Its client has gone. Once all readers have left, the fetch goes on only if it is nearly stored.
 * Harmless if it follows none. */
void fetch_abandon(struct reader *reader);
/* For the reader that started it. An interim response wakes it as a change of phase does. */
struct asides *fetch_asides(const struct reader *reader);
/* Harmless if it follows none. No wake is posted afterwards. */
void fetch_leave(struct reader *reader);

#endif
