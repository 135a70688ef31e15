/* Answering from an outline. Each slice comes from the store, from a fetch of that slice which
 * others may share, or from a response of the request's own that has many. */
#ifndef STRATA_PROXY_REQUEST_SLICING_H
#define STRATA_PROXY_REQUEST_SLICING_H

#include "proxy/request/state.h"

/* The step before deliver, for a request whose object is an outline. It waits until the answer's
 * first byte is known to be available, and else has the request forwarded as it is. */
enum step slicing_await(struct request *request);
/* Reads from the start of `rest`, which is what the answer still needs in one run. A count,
 * READ_WAIT with a wake arranged, or READ_BROKEN. */
ptrdiff_t slicing_read(struct request *request, struct range rest, void *bytes, size_t size);
/* The same if the next bytes are in a file, which stays open until the next call. */
struct file_piece slicing_lend(struct request *request, struct range rest);
/* Harmless for any request. */
void slicing_leave(struct request *request);

#endif
