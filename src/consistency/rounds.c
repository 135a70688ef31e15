#include "consistency/rounds.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/recent.h"
#include "base/ticker.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    /* A URL that is forgotten goes stale, and its next request validates it. */
    MAX_URLS = 1 << 20,
    /* Spreads out URLs that fall due together. */
    PAUSE_MS = 2,
};

struct appointment {
    char *url;
    int64_t due_ms;
};

struct rounds {
    int64_t period_ms;
    void (*visit)(void *context, const char *url);
    void *context;
    struct ticker *ticker;
    pthread_mutex_t lock;
    struct recent *appointments; /* with one period for all, the least recent is due first */
};

static void release_appointment(void *value)
{
    free(((struct appointment *)value)->url);
}

static int64_t visit_next(void *context)
{
    struct rounds *rounds = context;
    char *url = NULL;
    pthread_mutex_lock(&rounds->lock);
    struct appointment *next = recent_next(rounds->appointments, NULL);
    int64_t wait_ms = next ? next->due_ms - clock_monotonic_ms() : rounds->period_ms;
    if (next && wait_ms <= 0) {
        url = xstrdup(next->url);
        recent_remove(rounds->appointments, next);
    }
    pthread_mutex_unlock(&rounds->lock);
    if (!url)
        return wait_ms;
    rounds->visit(rounds->context, url);
    free(url);
    return PAUSE_MS;
}

struct rounds *rounds_create(int64_t period_ms, void (*visit)(void *context, const char *url),
                             void *context)
{
    struct rounds *rounds = xmalloc(sizeof *rounds);
    *rounds = (struct rounds){
        .period_ms = period_ms,
        .visit = visit,
        .context = context,
        .appointments = recent_create(MAX_URLS, sizeof(struct appointment), release_appointment),
    };
    pthread_mutex_init(&rounds->lock, NULL);
    rounds->ticker = ticker_start("validation", visit_next, rounds);
    return rounds;
}

void rounds_destroy(struct rounds *rounds)
{
    if (!rounds)
        return;
    ticker_destroy(rounds->ticker);
    recent_destroy(rounds->appointments);
    pthread_mutex_destroy(&rounds->lock);
    free(rounds);
}

void rounds_add(struct rounds *rounds, const char *url)
{
    pthread_mutex_lock(&rounds->lock);
    struct appointment *appointment = recent_obtain(rounds->appointments, hash_text(url));
    if (!appointment->url)
        appointment->url = xstrdup(url);
    appointment->due_ms = clock_monotonic_ms() + rounds->period_ms;
    pthread_mutex_unlock(&rounds->lock);
}
