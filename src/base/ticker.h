/* A background thread that runs one function again and again, sleeping in between. */
#ifndef STRATA_BASE_TICKER_H
#define STRATA_BASE_TICKER_H

#include <stdint.h>

/* tick() runs at once, and returns how many milliseconds may pass before it runs again. `name` is
 * the thread's, of at most 15 characters. Ends the process if no thread can be made. */
struct ticker *ticker_start(const char *name, int64_t (*tick)(void *context), void *context);
/* Makes tick() run soon, even if it is running now. Any thread, until ticker_destroy(). */
void ticker_wake(struct ticker *ticker);
/* Waits for the last tick. Waking it afterwards does nothing. */
void ticker_stop(struct ticker *ticker);
/* Stops it if need be. Accepts NULL, as the two above do. */
void ticker_destroy(struct ticker *ticker);

#endif
