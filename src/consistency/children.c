#include "consistency/children.h"

#include "base/alloc.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/ticker.h"
#include "cluster/link.h"
#include "consistency/copy_table.h"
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
    struct buffer pending;
    bool is_urgent;
};

struct children {
    pthread_mutex_t lock;
    struct copy_table *table;
    struct child *members[MAX_CHILDREN];
    atomic_size_t count;
    uint64_t callbacks_sent;
    uint64_t callbacks_failed;
};

/* Gives up on telling the child in detail: its next lease makes it revalidate everything. */
static void restart_session(struct child *child)
{
    child->session = secret_create();
    buffer_free(&child->pending);
    child->is_urgent = false;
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
    if (child->is_urgent) {
        struct buffer notices = child->pending;
        struct subscription subscription = child->subscription;
        child->pending = (struct buffer){0};
        child->is_urgent = false;

        pthread_mutex_unlock(&family->lock);
        bool delivered = post_notices(child, &subscription, buffer_span(&notices));
        buffer_free(&notices);
        pthread_mutex_lock(&family->lock);

        if (delivered) {
            family->callbacks_sent++;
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
        if (is_forgotten(child) || child->pending.size > MAX_PENDING_BYTES) {
            restart_session(child);
            continue;
        }
        notice_write(kind, url, &child->pending);
        child->is_urgent |= urgent;
        if (urgent)
            ticker_wake(child->ticker);
    }
}

static struct child *child_create(struct children *family, const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];
    char *url = xasprintf("http://%s", address_format(address, text));
    struct child *child = xmalloc(sizeof *child);
    *child = (struct child){.family = family,
                            .address = *address,
                            .link = link_create(url),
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

struct children *children_create(void)
{
    struct children *children = xcalloc(1, sizeof *children);
    pthread_mutex_init(&children->lock, NULL);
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
    };
    pthread_mutex_lock(&children->lock);
    uint64_t present = 0;
    for (size_t i = 0; i < children->count; i++)
        present += !is_forgotten(children->members[i]);
    uint64_t values[ARRAY_LENGTH(figures)] = {present, copy_table_directories(children->table),
                                              copy_table_objects(children->table),
                                              children->callbacks_sent, children->callbacks_failed};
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

void children_note_read(struct children *children, const struct address *host,
                        const struct subscription *subscription, const char *url)
{
    pthread_mutex_lock(&children->lock);
    size_t index = find_child(children, host, subscription->port);
    if (index < MAX_CHILDREN)
        copy_table_note_read(children->table, (child_set)1 << index, url, subscription,
                             clock_monotonic_ms());
    pthread_mutex_unlock(&children->lock);
}

void children_note_change(struct children *children, enum notice_kind kind, const char *url)
{
    if (children->count == 0)
        return;
    pthread_mutex_lock(&children->lock);
    copy_table_note_change(children->table, kind, url, clock_monotonic_ms());
    pthread_mutex_unlock(&children->lock);
}

/* Returns NULL if there is no room. A child whose place is taken is handed back in `displaced`. */
static struct child *adopt(struct children *children, const struct address *host, uint16_t port,
                           struct child **displaced)
{
    size_t index = 0;
    while (index < children->count && !is_forgotten(children->members[index]))
        index++;
    if (index == MAX_CHILDREN)
        return NULL;
    struct address address = *host;
    address_set_port(&address, port);
    *displaced = children->members[index];
    children->members[index] = child_create(children, &address);
    children->count += *displaced == NULL;
    return children->members[index];
}

bool children_renew_lease(struct children *children, const struct address *host,
                          const struct subscription *subscription, uint64_t era,
                          struct buffer *reply)
{
    struct child *displaced = NULL;
    pthread_mutex_lock(&children->lock);
    size_t index = find_child(children, host, subscription->port);
    struct child *child = index < MAX_CHILDREN
                              ? children->members[index]
                              : adopt(children, host, subscription->port, &displaced);
    if (child) {
        child->subscription = *subscription;
        child->heard_ms = clock_monotonic_ms();
        buffer_printf(reply, "%" PRIu64 "\n", child->session + era);
        /* A reply can be lost unnoticed, so urgent notices are left to the call-back. */
        if (!child->is_urgent) {
            buffer_append_text(reply, buffer_text(&child->pending));
            buffer_free(&child->pending);
        }
    }
    pthread_mutex_unlock(&children->lock);
    child_destroy(displaced);
    return child != NULL;
}
