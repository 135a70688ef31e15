#include "consistency/children.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/ticker.h"
#include "cluster/link.h"
#include "consistency/settings.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    MAX_CHILDREN = 64, /* the bits of a child_set */
    MAX_TABLE_ENTRIES = 1 << 18,
    MAX_PENDING_BYTES = 4 << 20,
    /* A child unheard of for so long has no lease, and its place may go to another. */
    FORGET_AFTER_MS = 2 * CONSISTENCY_MAX_LEASE_MS,
};

struct child {
    struct children *family;
    struct address address; /* with its proxy's port */
    struct link *link;
    struct ticker *ticker;
    /* Under the family's lock. */
    struct subscription subscription;
    uint64_t session;
    int64_t heard_ms;
    int64_t lease_ends_ms;
    struct buffer pending;
    /* The numbers of the first urgent notice that is pending, and that is being sent; or 0. */
    uint64_t first_pending;
    uint64_t first_in_transit;
    int64_t earlier_lease_ends_ms; /* of a session before this one, in which it may still believe */
    int64_t unaware_until_ms;      /* that time, once it has mattered to a notice */
};

struct children {
    pthread_mutex_t lock;
    struct copy_table *table;
    struct child *members[MAX_CHILDREN];
    atomic_size_t count;
    int64_t lease_ms;
    int64_t unknown_until_ms;
    uint64_t last_notice;
    struct list waits;
    uint64_t callbacks_sent;
    uint64_t callbacks_failed;
    uint64_t directory_locks_recalled;
};

static bool lacks_notice(const struct child *child, uint64_t last_notice)
{
    uint64_t first = child->first_in_transit ? child->first_in_transit : child->first_pending;
    return first && first <= last_notice;
}

static void wake_waits(struct children *children)
{
    for (struct list *node = children->waits.next; node != &children->waits; node = node->next) {
        struct call_back_wait *wait = CONTAINER_OF(node, struct call_back_wait, node);
        loop_post(wait->loop, wait->wake);
    }
}

/* Gives up on telling the child in detail: its next lease makes it revalidate everything. */
static void restart_session(struct child *child)
{
    child->earlier_lease_ends_ms = child->lease_ends_ms;
    if (lacks_notice(child, UINT64_MAX)) {
        child->unaware_until_ms = child->earlier_lease_ends_ms;
        wake_waits(child->family);
    }
    child->session = secret_create();
    buffer_free(&child->pending);
    child->first_pending = child->first_in_transit = 0;
}

static bool post_notices(struct child *child, const struct subscription *subscription,
                         struct span notices)
{
    struct fields fields = {0};
    struct buffer reply = {0};
    subscription_write(subscription, &fields);
    unsigned status =
        link_send(child->link, (struct link_message){NOTICES_PATH, &fields, &notices}, &reply);
    fields_free(&fields);
    buffer_free(&reply);
    if (status == STATUS_NO_CONTENT)
        return true;
    char text[ADDRESS_TEXT_SIZE];
    log_warning("cannot call back the child %s; it will revalidate its copies",
                address_format(&child->address, text));
    return false;
}

static int64_t call_back(void *context)
{
    struct child *child = context;
    struct children *family = child->family;
    pthread_mutex_lock(&family->lock);
    if (child->first_pending) {
        struct buffer notices = child->pending;
        struct subscription subscription = child->subscription;
        child->pending = (struct buffer){0};
        child->first_in_transit = child->first_pending;
        child->first_pending = 0;

        pthread_mutex_unlock(&family->lock);
        bool delivered = post_notices(child, &subscription, buffer_span(&notices));
        buffer_free(&notices);
        pthread_mutex_lock(&family->lock);

        if (delivered) {
            family->callbacks_sent++;
            child->first_in_transit = 0;
            wake_waits(family);
        } else {
            family->callbacks_failed++;
            restart_session(child);
        }
    }
    pthread_mutex_unlock(&family->lock);
    return FORGET_AFTER_MS;
}

static bool is_forgotten(const struct child *child)
{
    return clock_monotonic_ms() - child->heard_ms > FORGET_AFTER_MS;
}

static void notify(void *context, child_set set, enum notice_kind kind, const char *url,
                   bool urgent)
{
    struct children *children = context;
    for (size_t i = 0; i < children->count; i++) {
        struct child *child = children->members[i];
        if (!(set >> i & 1))
            continue;
        notice_write(kind, url, &child->pending);
        children->directory_locks_recalled += kind == NOTICE_RECALL;
        if (urgent) {
            child->unaware_until_ms = child->earlier_lease_ends_ms;
            if (!child->first_pending)
                child->first_pending = ++children->last_notice;
        }
        if (is_forgotten(child) || child->pending.size > MAX_PENDING_BYTES)
            restart_session(child);
        else if (urgent)
            ticker_wake(child->ticker);
    }
}

static struct child *child_create(struct children *family, const struct address *address,
                                  const struct subscription *subscription)
{
    char text[ADDRESS_TEXT_SIZE];
    char *url = xasprintf("http://%s", address_format(address, text));
    struct child *child = xmalloc(sizeof *child);
    *child = (struct child){.family = family,
                            .address = *address,
                            .link = link_create(url),
                            .subscription = *subscription,
                            .session = secret_create()};
    child->ticker = ticker_start("call-back", call_back, child);
    free(url);
    return child;
}

/* Not under the family's lock, which its thread may be waiting for. */
static void child_destroy(struct child *child)
{
    if (!child)
        return;
    link_interrupt(child->link);
    ticker_destroy(child->ticker);
    link_destroy(child->link);
    buffer_free(&child->pending);
    free(child);
}

struct children *children_create(int64_t lease_ms, int64_t unknown_until_ms)
{
    struct children *children = xcalloc(1, sizeof *children);
    pthread_mutex_init(&children->lock, NULL);
    children->lease_ms = lease_ms;
    children->unknown_until_ms = unknown_until_ms;
    list_init(&children->waits);
    children->table =
        copy_table_create(MAX_TABLE_ENTRIES, (struct copy_table_listener){children, notify});
    return children;
}

void children_destroy(struct children *children)
{
    for (size_t i = 0; i < children->count; i++)
        child_destroy(children->members[i]);
    copy_table_destroy(children->table);
    pthread_mutex_destroy(&children->lock);
    free(children);
}

void children_report(struct children *children, struct report *report)
{
    static const struct figure figures[] = {
        {"children", FIGURE_GAUGE, "Children that have asked for a lease lately."},
        {"tracked_prefixes", FIGURE_GAUGE, "Directories in the table of children's copies."},
        {"tracked_objects", FIGURE_GAUGE, "Single objects in the table of children's copies."},
        {"callbacks_sent", FIGURE_COUNTER, "Invalidation messages delivered to children."},
        {"callbacks_failed", FIGURE_COUNTER, "Invalidation messages that a child did not take."},
        {"directory_locks_recalled", FIGURE_COUNTER,
         "Locks on directories taken back from children."},
    };
    pthread_mutex_lock(&children->lock);
    uint64_t present = 0;
    for (size_t i = 0; i < children->count; i++)
        present += !is_forgotten(children->members[i]);
    uint64_t values[ARRAY_LENGTH(figures)] = {present,
                                              copy_table_directories(children->table),
                                              copy_table_objects(children->table),
                                              children->callbacks_sent,
                                              children->callbacks_failed,
                                              children->directory_locks_recalled};
    pthread_mutex_unlock(&children->lock);
    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++)
        report->add(report, &figures[i], (double)values[i]);
}

/* MAX_CHILDREN if there is none. */
static size_t find_child(const struct children *children, const struct address *host, uint16_t port)
{
    for (size_t i = 0; i < children->count; i++) {
        const struct address *address = &children->members[i]->address;
        if (address_same_host(address, host) && address_port(address) == port)
            return i;
    }
    return MAX_CHILDREN;
}

/* MAX_CHILDREN if there is none. */
static size_t find_secret(const struct children *children, uint64_t secret)
{
    for (size_t i = 0; i < children->count; i++)
        if (children->members[i]->subscription.secret == secret)
            return i;
    return MAX_CHILDREN;
}

bool children_note_read(struct children *children, const struct address *host,
                        const struct subscription *subscription, const char *url)
{
    pthread_mutex_lock(&children->lock);
    /* The host may be that of the child's client, if its forwarding fields are believed. */
    size_t index = find_secret(children, subscription->secret);
    if (index == MAX_CHILDREN)
        index = find_child(children, host, subscription->port);
    if (index < MAX_CHILDREN)
        copy_table_note_read(children->table, (child_set)1 << index, url, subscription,
                             clock_monotonic_ms());
    pthread_mutex_unlock(&children->lock);
    return index < MAX_CHILDREN;
}

void children_note_change(struct children *children, enum notice_kind kind, const char *url)
{
    if (children->count == 0)
        return;
    pthread_mutex_lock(&children->lock);
    copy_table_note_change(children->table, kind, url, clock_monotonic_ms());
    pthread_mutex_unlock(&children->lock);
}

/* The writer drops its own copy, but a process that it has replaced does not. */
static child_set take_writer(struct children *children, uint64_t secret)
{
    size_t index = find_secret(children, secret);
    if (index == MAX_CHILDREN)
        return 0;
    children->members[index]->unaware_until_ms = children->members[index]->earlier_lease_ends_ms;
    return (child_set)1 << index;
}

bool children_lock(struct children *children, uint64_t secret, const char *url,
                   bool wants_directory)
{
    if (children->count == 0)
        return false;
    pthread_mutex_lock(&children->lock);
    bool has_directory = copy_table_lock(children->table, take_writer(children, secret), url,
                                         wants_directory, clock_monotonic_ms());
    pthread_mutex_unlock(&children->lock);
    return has_directory;
}

void children_note_write(struct children *children, uint64_t secret, const char *url)
{
    pthread_mutex_lock(&children->lock);
    copy_table_note_write(children->table, take_writer(children, secret), url,
                          clock_monotonic_ms());
    pthread_mutex_unlock(&children->lock);
}

/* Returns NULL if there is no room. A child whose place is taken is handed back in `displaced`. */
static struct child *adopt(struct children *children, const struct address *host,
                           const struct subscription *subscription, struct child **displaced)
{
    size_t index = 0;
    while (index < children->count && !is_forgotten(children->members[index]))
        index++;
    if (index == MAX_CHILDREN)
        return NULL;
    struct address address = *host;
    address_set_port(&address, subscription->port);
    *displaced = children->members[index];
    children->members[index] = child_create(children, &address, subscription);
    children->count += *displaced == NULL;
    return children->members[index];
}

bool children_renew_lease(struct children *children, const struct address *host,
                          const struct subscription *subscription, struct lease_offer offer,
                          struct buffer *reply)
{
    struct child *displaced = NULL;
    pthread_mutex_lock(&children->lock);
    size_t index = find_child(children, host, subscription->port);
    struct child *child = index < MAX_CHILDREN ? children->members[index]
                                               : adopt(children, host, subscription, &displaced);
    if (child) {
        int64_t now_ms = clock_monotonic_ms();
        /* A write may have gone ahead because the lease ran out before the notice was taken. */
        bool has_missed_notice = now_ms >= child->lease_ends_ms && lacks_notice(child, UINT64_MAX);
        if (has_missed_notice || child->subscription.secret != subscription->secret)
            restart_session(child);
        child->subscription = *subscription;
        child->heard_ms = now_ms;
        int64_t ends_ms = now_ms + (offer.longest_ms ? offer.longest_ms : children->lease_ms);
        if (ends_ms > child->lease_ends_ms)
            child->lease_ends_ms = ends_ms;
        buffer_printf(reply, "%" PRIu64, child->session + offer.era);
        if (offer.longest_ms)
            buffer_printf(reply, " %" PRId64, offer.longest_ms);
        buffer_append_byte(reply, '\n');
        /* A reply can be lost unnoticed, so urgent notices are left to the call-back. */
        if (!child->first_pending) {
            buffer_append_text(reply, buffer_text(&child->pending));
            buffer_free(&child->pending);
        }
    }
    pthread_mutex_unlock(&children->lock);
    /* The thread that this waits for has long had nothing to send. */
    const bool before = blocking_allow(true);
    child_destroy(displaced);
    blocking_allow(before);
    return child != NULL;
}

static void on_wait_due(struct timer *timer)
{
    struct call_back_wait *wait = CONTAINER_OF(timer, struct call_back_wait, timer);
    loop_post(wait->loop, wait->wake);
}

void call_back_wait_start(struct call_back_wait *wait, struct children *children, struct loop *loop,
                          struct task *wake)
{
    *wait = (struct call_back_wait){.children = children,
                                    .loop = loop,
                                    .wake = wake,
                                    .awaited = ~(child_set)0,
                                    .not_before_ms = children->unknown_until_ms};
    timer_init(&wait->timer, on_wait_due);
    pthread_mutex_lock(&children->lock);
    wait->last_notice = children->last_notice;
    list_push_back(&children->waits, &wait->node);
    pthread_mutex_unlock(&children->lock);
}

/* It takes a child's `unaware_until_ms` only once, or one that keeps failing would keep it waiting.
 */
bool call_back_wait_is_over(struct call_back_wait *wait)
{
    struct children *children = wait->children;
    int64_t due_ms = INT64_MAX;
    pthread_mutex_lock(&children->lock);
    int64_t now_ms = clock_monotonic_ms();
    for (size_t i = 0; i < children->count; i++) {
        const struct child *child = children->members[i];
        if (!(wait->awaited >> i & 1))
            continue;
        if (lacks_notice(child, wait->last_notice) && now_ms < child->lease_ends_ms) {
            if (child->lease_ends_ms < due_ms)
                due_ms = child->lease_ends_ms;
            continue;
        }
        wait->awaited &= ~((child_set)1 << i);
        if (child->unaware_until_ms > wait->not_before_ms)
            wait->not_before_ms = child->unaware_until_ms;
    }
    pthread_mutex_unlock(&children->lock);
    if (due_ms == INT64_MAX)
        due_ms = wait->not_before_ms;
    if (due_ms > now_ms)
        timer_start(wait->loop, &wait->timer, due_ms - now_ms);
    return due_ms <= now_ms;
}

void call_back_wait_stop(struct call_back_wait *wait)
{
    if (!wait->children)
        return;
    pthread_mutex_lock(&wait->children->lock);
    list_remove(&wait->node);
    pthread_mutex_unlock(&wait->children->lock);
    timer_stop(&wait->timer);
    wait->children = NULL;
}
