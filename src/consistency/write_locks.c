#include "consistency/write_locks.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/hash.h"
#include "base/recent.h"
#include "base/table.h"
#include "cluster/route.h"

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    MAX_RESERVATIONS = 1 << 16
};

/* A lock that was granted to a child whose write has not come yet. */
struct reservation {
    uint64_t secret;
    int64_t ends_ms;
};

/* It exists while there is a claim to it. */
struct object_lock {
    struct table_node node;
    size_t claim_count;
    struct list queue;
    struct write_claim *holder;
    int64_t ends_ms; /* of the holder's time, which starts when the copies have been called back */
};

struct write_locks {
    struct children *children;
    int64_t lease_ms;
    pthread_mutex_t mutex;
    struct table objects;
    struct recent *reservations;

    _Atomic uint64_t object_grants;
    _Atomic uint64_t directory_grants;
    _Atomic uint64_t expired;
    _Atomic uint64_t waiting;
};

enum claim_phase {
    CLAIM_QUEUED,
    CLAIM_CALLING_BACK,
    CLAIM_GRANTED,
    CLAIM_SETTLING,
};

struct write_claim {
    struct write_locks *locks;
    struct object_lock *lock;
    struct list node; /* in the lock's queue; under the mutex */
    char *url;
    uint64_t secret;
    bool has_write;
    bool wants_directory;
    bool has_directory;
    enum claim_phase phase;
    struct loop *loop;
    struct task *wake;
    struct timer timer;
    struct call_back_wait wait;
};

struct write_locks *write_locks_create(struct children *children, int64_t lease_ms)
{
    struct write_locks *locks = xmalloc(sizeof *locks);
    *locks = (struct write_locks){
        .children = children,
        .lease_ms = lease_ms,
        .reservations = recent_create(MAX_RESERVATIONS, sizeof(struct reservation), NULL)};
    pthread_mutex_init(&locks->mutex, NULL);
    return locks;
}

void write_locks_destroy(struct write_locks *locks)
{
    assert(!locks->objects.count && !locks->waiting);
    table_free(&locks->objects);
    recent_destroy(locks->reservations);
    pthread_mutex_destroy(&locks->mutex);
    free(locks);
}

void write_locks_report(struct write_locks *locks, struct report *report)
{
    static const struct figure figures[] = {
        {"object_locks_granted", FIGURE_COUNTER, "Locks on single objects granted to children."},
        {"directory_locks_granted", FIGURE_COUNTER, "Locks on directories granted to children."},
        {"locks_expired", FIGURE_COUNTER, "Locks that ran out while another write was waiting."},
        {"writes_waiting", FIGURE_GAUGE, "Writes that wait here for a lock or for call-backs."},
    };
    uint64_t values[ARRAY_LENGTH(figures)] = {locks->object_grants, locks->directory_grants,
                                              locks->expired, locks->waiting};
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], (double)values[i]);
}

static void on_lock_due(struct timer *timer)
{
    struct write_claim *claim = CONTAINER_OF(timer, struct write_claim, timer);
    loop_post(claim->loop, claim->wake);
}

struct write_claim *write_claim_create(struct write_locks *locks, struct claim_order order)
{
    struct write_claim *claim = xmalloc(sizeof *claim);
    *claim = (struct write_claim){.locks = locks,
                                  .url = xstrdup(order.url),
                                  .secret = order.secret,
                                  .has_write = order.has_write,
                                  .wants_directory = order.wants_directory,
                                  .loop = order.loop,
                                  .wake = order.wake};
    timer_init(&claim->timer, on_lock_due);
    locks->waiting++;

    uint64_t key = hash_text(order.url);
    pthread_mutex_lock(&locks->mutex);
    struct object_lock *lock = (struct object_lock *)table_find(&locks->objects, key);
    if (!lock) {
        lock = xcalloc(1, sizeof *lock);
        lock->node.key = key;
        list_init(&lock->queue);
        table_insert(&locks->objects, &lock->node);
    }
    claim->lock = lock;
    lock->claim_count++;
    list_push_back(&lock->queue, &claim->node);
    pthread_mutex_unlock(&locks->mutex);
    return claim;
}

/* Needs the mutex. */
static void wake_next(struct object_lock *lock)
{
    struct list *node = list_first(&lock->queue);
    if (!node)
        return;
    const struct write_claim *next = CONTAINER_OF(node, struct write_claim, node);
    loop_post(next->loop, next->wake);
}

/* INT64_MAX if only another claim's progress can tell. Needs the mutex. */
static int64_t turn_comes_ms(const struct write_claim *claim, const struct reservation *reservation)
{
    const struct object_lock *lock = claim->lock;
    if (reservation && reservation->secret == claim->secret && claim->has_write)
        return 0;
    if (list_first(&lock->queue) != &claim->node)
        return INT64_MAX;
    return reservation ? reservation->ends_ms : lock->holder ? lock->ends_ms : 0;
}

static bool take_turn(struct write_claim *claim)
{
    struct write_locks *locks = claim->locks;
    struct object_lock *lock = claim->lock;
    pthread_mutex_lock(&locks->mutex);
    int64_t now_ms = clock_monotonic_ms();
    struct reservation *reservation = recent_find(locks->reservations, lock->node.key);
    int64_t turn_ms = turn_comes_ms(claim, reservation);
    if (turn_ms <= now_ms) {
        locks->expired += turn_ms != 0;
        if (reservation)
            recent_remove(locks->reservations, reservation);
        list_remove(&claim->node);
        lock->holder = claim;
        lock->ends_ms = INT64_MAX;
    }
    pthread_mutex_unlock(&locks->mutex);
    if (turn_ms > now_ms && turn_ms != INT64_MAX)
        timer_start(claim->loop, &claim->timer, turn_ms - now_ms);
    return turn_ms <= now_ms;
}

bool write_claim_is_granted(struct write_claim *claim)
{
    struct write_locks *locks = claim->locks;
    if (claim->phase == CLAIM_QUEUED && take_turn(claim)) {
        claim->phase = CLAIM_CALLING_BACK;
        timer_stop(&claim->timer);
        claim->has_directory =
            children_lock(locks->children, claim->secret, claim->url, claim->wants_directory);
        call_back_wait_start(&claim->wait, locks->children, claim->loop, claim->wake);
    }
    if (claim->phase == CLAIM_CALLING_BACK && call_back_wait_is_over(&claim->wait)) {
        claim->phase = CLAIM_GRANTED;
        locks->waiting--;
        call_back_wait_stop(&claim->wait);
        pthread_mutex_lock(&locks->mutex);
        claim->lock->ends_ms = clock_monotonic_ms() + locks->lease_ms;
        wake_next(claim->lock);
        pthread_mutex_unlock(&locks->mutex);
    }
    return claim->phase >= CLAIM_GRANTED;
}

bool write_claim_reserve(struct write_claim *claim)
{
    assert(claim->phase == CLAIM_GRANTED);
    struct write_locks *locks = claim->locks;
    /* The write follows at once, unless its client has left meanwhile. */
    int64_t patience_ms = locks->lease_ms < PEER_PATIENCE_MS ? locks->lease_ms : PEER_PATIENCE_MS;
    pthread_mutex_lock(&locks->mutex);
    if (claim->lock->holder == claim) {
        struct reservation *reservation = recent_obtain(locks->reservations, claim->lock->node.key);
        *reservation = (struct reservation){claim->secret, clock_monotonic_ms() + patience_ms};
        claim->lock->holder = NULL;
    }
    pthread_mutex_unlock(&locks->mutex);
    (*(claim->has_directory ? &locks->directory_grants : &locks->object_grants))++;
    return claim->has_directory;
}

void write_claim_note_answer(struct write_claim *claim)
{
    assert(claim->phase == CLAIM_GRANTED);
    struct write_locks *locks = claim->locks;
    claim->phase = CLAIM_SETTLING;
    locks->waiting++;
    children_note_write(locks->children, claim->secret, claim->url);
    call_back_wait_start(&claim->wait, locks->children, claim->loop, claim->wake);
}

bool write_claim_is_settled(struct write_claim *claim)
{
    assert(claim->phase == CLAIM_SETTLING);
    return call_back_wait_is_over(&claim->wait);
}

void write_claim_free(struct write_claim *claim)
{
    if (!claim)
        return;
    struct write_locks *locks = claim->locks;
    struct object_lock *lock = claim->lock;
    call_back_wait_stop(&claim->wait);
    timer_stop(&claim->timer);
    locks->waiting -= claim->phase != CLAIM_GRANTED;

    pthread_mutex_lock(&locks->mutex);
    list_remove(&claim->node);
    if (lock->holder == claim)
        lock->holder = NULL;
    wake_next(lock);
    if (--lock->claim_count == 0) {
        table_remove(&locks->objects, &lock->node);
        free(lock);
    }
    pthread_mutex_unlock(&locks->mutex);
    free(claim->url);
    free(claim);
}
