#include "base/ticker.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct ticker {
    int64_t (*tick)(void *context);
    void *context;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool woken;
    bool stopping;
};

/* False when it is time to stop. */
static bool rest(struct ticker *ticker, int64_t duration_ms)
{
    int64_t until_ms = clock_monotonic_ms() + duration_ms;
    struct timespec until = {.tv_sec = until_ms / 1000, .tv_nsec = until_ms % 1000 * 1000000};
    pthread_mutex_lock(&ticker->lock);
    int error = 0;
    while (!ticker->woken && !ticker->stopping && !error)
        error = pthread_cond_timedwait(&ticker->changed, &ticker->lock, &until);
    ticker->woken = false;
    bool goes_on = !ticker->stopping;
    pthread_mutex_unlock(&ticker->lock);
    return goes_on;
}

static void *run(void *argument)
{
    struct ticker *ticker = argument;
    while (rest(ticker, ticker->tick(ticker->context)))
        continue;
    return NULL;
}

struct ticker *ticker_start(const char *name, int64_t (*tick)(void *context), void *context)
{
    struct ticker *ticker = xmalloc(sizeof *ticker);
    *ticker = (struct ticker){.tick = tick, .context = context};
    pthread_mutex_init(&ticker->lock, NULL);
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&ticker->changed, &attributes);
    pthread_condattr_destroy(&attributes);

    int error = pthread_create(&ticker->thread, NULL, run, ticker);
    if (error) {
        log_error("cannot start the %s thread: %s", name, strerror(error));
        abort();
    }
    pthread_setname_np(ticker->thread, name);
    return ticker;
}

void ticker_wake(struct ticker *ticker)
{
    if (!ticker)
        return;
    pthread_mutex_lock(&ticker->lock);
    ticker->woken = true;
    pthread_cond_signal(&ticker->changed);
    pthread_mutex_unlock(&ticker->lock);
}

void ticker_stop(struct ticker *ticker)
{
    if (!ticker)
        return;
    pthread_mutex_lock(&ticker->lock);
    bool was_running = !ticker->stopping;
    ticker->stopping = true;
    pthread_cond_signal(&ticker->changed);
    pthread_mutex_unlock(&ticker->lock);
    if (was_running)
        pthread_join(ticker->thread, NULL);
}

void ticker_destroy(struct ticker *ticker)
{
    if (!ticker)
        return;
    ticker_stop(ticker);
    pthread_cond_destroy(&ticker->changed);
    pthread_mutex_destroy(&ticker->lock);
    free(ticker);
}
