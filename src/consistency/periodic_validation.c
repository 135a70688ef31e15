#include "consistency/periodic_validation.h"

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

struct periodic_validation {
    int64_t period_ms;
    bool (*visit)(void *context, const char *url);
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
    struct periodic_validation *validation = context;
    char *url = NULL;
    pthread_mutex_lock(&validation->lock);
    struct appointment *next = recent_next(validation->appointments, NULL);
    int64_t wait_ms = next ? next->due_ms - clock_monotonic_ms() : validation->period_ms;
    if (next && wait_ms <= 0) {
        url = xstrdup(next->url);
        recent_remove(validation->appointments, next);
    }
    pthread_mutex_unlock(&validation->lock);
    if (!url)
        return wait_ms;
    if (validation->visit(validation->context, url))
        periodic_validation_ensure(validation, url);
    free(url);
    return PAUSE_MS;
}

struct periodic_validation *
periodic_validation_create(int64_t period_ms, bool (*visit)(void *context, const char *url),
                           void *context)
{
    struct periodic_validation *validation = xmalloc(sizeof *validation);
    *validation = (struct periodic_validation){
        .period_ms = period_ms,
        .visit = visit,
        .context = context,
        .appointments = recent_create(MAX_URLS, sizeof(struct appointment), release_appointment),
    };
    pthread_mutex_init(&validation->lock, NULL);
    validation->ticker = ticker_start("validation", visit_next, validation);
    return validation;
}

void periodic_validation_destroy(struct periodic_validation *validation)
{
    if (!validation)
        return;
    ticker_destroy(validation->ticker);
    recent_destroy(validation->appointments);
    pthread_mutex_destroy(&validation->lock);
    free(validation);
}

void periodic_validation_add(struct periodic_validation *validation, const char *url)
{
    pthread_mutex_lock(&validation->lock);
    struct appointment *appointment = recent_obtain(validation->appointments, hash_text(url));
    if (!appointment->url)
        appointment->url = xstrdup(url);
    appointment->due_ms = clock_monotonic_ms() + validation->period_ms;
    pthread_mutex_unlock(&validation->lock);
}

void periodic_validation_ensure(struct periodic_validation *validation, const char *url)
{
    pthread_mutex_lock(&validation->lock);
    const bool is_waiting = recent_has(validation->appointments, hash_text(url));
    pthread_mutex_unlock(&validation->lock);
    if (!is_waiting)
        periodic_validation_add(validation, url);
}
