#include "proxy/origin/fetch_table.h"

#include "base/clock.h"
#include "base/descriptors.h"
#include "base/hash.h"
#include "base/numbers.h"
#include "http/framing.h"
#include "http/vary.h"
#include "proxy/origin/fetch_state.h"

#include <assert.h>

enum {
    NEARLY_THERE_BYTES = 128 * 1024,
    MOST_UNATTENDED = 4096,
    DESCRIPTOR_SHARE_DIVISOR = 8,
};

void fetch_table_init(struct fetch_table *table)
{
    pthread_mutex_init(&table->lock, NULL);
}

void fetch_table_free(struct fetch_table *table)
{
    assert(!table->listed.count && !table->running && !table->in_background &&
           !table->left_running);
    table_free(&table->listed);
    pthread_mutex_destroy(&table->lock);
}

void fetch_table_forbid_storing(struct fetch_table *table, const char *url, bool prefix)
{
    pthread_mutex_lock(&table->lock);
    const struct table *listed = &table->listed;
    for (struct table_node *node = prefix ? table_next(listed, NULL)
                                          : table_find(listed, hash_text(url));
         node; node = prefix ? table_next(listed, node) : table_find_next(node)) {
        struct fetch *fetch = (struct fetch *)node;
        if (strncmp(fetch->url, url, strlen(url)) == 0)
            fetch->must_not_store = true;
    }
    pthread_mutex_unlock(&table->lock);
}

void fetch_table_unlist(struct fetch_table *table, struct fetch *fetch)
{
    assert(loop_is_ours(fetch->loop));
    if (!fetch->listed)
        return;
    pthread_mutex_lock(&table->lock);
    table_remove(&table->listed, &fetch->node);
    table->generations[fetch->node.key % GENERATION_COUNT]++;
    pthread_mutex_unlock(&table->lock);
    fetch->listed = false;
}

static void attach(struct fetch *fetch, struct reader *reader)
{
    assert(!reader->fetch && !fetch->over);
    reader->fetch = fetch;
    reader->position = 0;
    reader->dropped = false;
    reader->wait = READER_BUSY;
    list_push_back(&fetch->readers, &reader->node);
}

/* Whether the Vary that is known for the URL, if any, makes this the same request. */
static bool asks_alike(const struct fetch *fetch, const struct fetch_order *order)
{
    const struct object *known = fetch->progress.head ? fetch->progress.head : order->outdated;
    const char *their_site = fields_get(&fetch->fields, SITE_FIELD);
    const char *our_site = fields_get(order->fields, SITE_FIELD);
    if (their_site && our_site && strcmp(their_site, our_site) != 0)
        return false;
    if (!known || order->outline)
        return true;
    struct buffer theirs = {0};
    struct buffer ours = {0};
    vary_select(&known->fields, &fetch->fields, &theirs);
    vary_select(&known->fields, order->fields, &ours);
    const bool alike = strcmp(buffer_text(&theirs), buffer_text(&ours)) == 0;
    buffer_free(&theirs);
    buffer_free(&ours);
    return alike;
}

static bool has_stalled(const struct fetch *fetch)
{
    return clock_monotonic_ms() - fetch->active_ms >= fetch->config->settings.share_wait_ms;
}

static bool may_replay(const struct fetch *fetch)
{
    return live_allows_joining(fetch->liveness, clock_monotonic_ms() - fetch->head_ms,
                               fetch->active_ms - fetch->head_ms);
}

static bool is_for_same_bytes(const struct fetch *fetch, const struct fetch_order *order)
{
    if (order->outline)
        return fetch->joinable && fetch->outline && range_equals(fetch->part, order->part) &&
               fetch->outline->representation.source == order->outline->representation.source;
    return order->probes ? fetch->probes : fetch->joinable && !fetch->outline;
}

/* The next fetch that the order could join after `fetch`, or the first if NULL. Needs the table's
 * lock.
 */
static struct fetch *next_joinable(const struct fetch_table *table, const struct fetch_order *order,
                                   const struct fetch *fetch)
{
    struct table_node *node =
        fetch ? table_find_next(&fetch->node) : table_find(&table->listed, hash_text(order->url));
    for (; node; node = table_find_next(node)) {
        struct fetch *next = (struct fetch *)node;
        if (is_for_same_bytes(next, order) && !next->must_not_store &&
            strcmp(next->url, order->url) == 0)
            return next;
    }
    return NULL;
}

bool fetch_table_join(const struct fetch_table *table, const struct fetch_order *order,
                      struct reader *reader)
{
    bool fits = false;
    for (struct fetch *fetch = NULL; !fits && (fetch = next_joinable(table, order, fetch));) {
        pthread_mutex_lock(&fetch->lock);
        fits = asks_alike(fetch, order) && !(reader && (has_stalled(fetch) || !may_replay(fetch)));
        if (fits && reader)
            attach(fetch, reader);
        pthread_mutex_unlock(&fetch->lock);
    }
    return fits;
}

bool fetch_table_has(struct fetch_table *table, const struct fetch_order *order)
{
    pthread_mutex_lock(&table->lock);
    const bool has = fetch_table_join(table, order, NULL);
    pthread_mutex_unlock(&table->lock);
    return has;
}

bool fetch_table_has_spare_room(const struct fetch_table *table)
{
    const size_t share = (size_t)descriptors_for_clients() / DESCRIPTOR_SHARE_DIVISOR;
    return table->in_background + table->left_running < smaller(share, MOST_UNATTENDED);
}

unsigned fetch_table_generation(const struct fetch_table *table, uint64_t url_hash)
{
    return table->generations[url_hash % GENERATION_COUNT];
}

void fetch_table_add(struct fetch_table *table, struct fetch *fetch, struct reader *reader)
{
    fetch->listed = fetch->cacheable;
    if (fetch->listed)
        table_insert(&table->listed, &fetch->node);
    table->running++;
    table->in_background += fetch->purpose != FETCH_FOR_CLIENT;
    if (reader)
        attach(fetch, reader);
}

bool fetch_table_join_at(struct fetch_table *table, const char *url, uint64_t position,
                         struct reader *reader)
{
    const struct fetch_order order = {.url = url};
    bool fits = false;
    pthread_mutex_lock(&table->lock);
    for (struct fetch *fetch = NULL; !fits && (fetch = next_joinable(table, &order, fetch));) {
        pthread_mutex_lock(&fetch->lock);
        fits = fetch->progress.storing && fetch->progress.length != LENGTH_UNKNOWN &&
               position < fetch->progress.received + NEARLY_THERE_BYTES && !has_stalled(fetch);
        if (fits)
            attach(fetch, reader);
        pthread_mutex_unlock(&fetch->lock);
    }
    pthread_mutex_unlock(&table->lock);
    return fits;
}
