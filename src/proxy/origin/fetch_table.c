/* The fetches in progress, and which requests may share one. */
#include "base/alloc.h"
#include "base/hash.h"
#include "http/framing.h"
#include "http/vary.h"
#include "proxy/origin/fetch_state.h"

#include <stdlib.h>

enum {
    NEARLY_THERE_BYTES = 128 * 1024
};

struct fetches *fetches_create(void)
{
    struct fetches *fetches = xcalloc(1, sizeof *fetches);
    pthread_mutex_init(&fetches->lock, NULL);
    return fetches;
}

void fetches_destroy(struct fetches *fetches)
{
    table_free(&fetches->pending);
    pthread_mutex_destroy(&fetches->lock);
    free(fetches);
}

size_t fetches_running(const struct fetches *fetches)
{
    return fetches->running;
}

size_t fetches_in_background(const struct fetches *fetches)
{
    return fetches->in_background;
}

void fetches_disown(struct fetches *fetches, const char *url, bool prefix)
{
    pthread_mutex_lock(&fetches->lock);
    const struct table *table = &fetches->pending;
    for (struct table_node *node = prefix ? table_next(table, NULL)
                                          : table_find(table, hash_text(url));
         node; node = prefix ? table_next(table, node) : table_find_next(node)) {
        struct fetch *fetch = (struct fetch *)node;
        if (strncmp(fetch->url, url, strlen(url)) == 0)
            fetch->disowned = true;
    }
    pthread_mutex_unlock(&fetches->lock);
}

void fetch_unlist(struct fetch *fetch)
{
    struct fetches *fetches = fetch->front->proxy->fetches;
    if (!fetch->listed)
        return;
    pthread_mutex_lock(&fetches->lock);
    table_remove(&fetches->pending, &fetch->node);
    fetches->generations[fetch->node.key % GENERATION_COUNT]++;
    pthread_mutex_unlock(&fetches->lock);
    fetch->listed = false;
}

static void attach(struct fetch *fetch, struct reader *reader)
{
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
    if (!known)
        return true;
    struct buffer names = {0};
    struct buffer theirs = {0};
    struct buffer ours = {0};
    vary_names(&known->fields, &names);
    vary_selection(buffer_text(&names), &fetch->fields, &theirs);
    vary_selection(buffer_text(&names), order->fields, &ours);
    const bool alike = strcmp(buffer_text(&theirs), buffer_text(&ours)) == 0;
    buffer_free(&names);
    buffer_free(&theirs);
    buffer_free(&ours);
    return alike;
}

/* The next joinable fetch of the URL after `fetch`, or the first if NULL. Needs the table's lock.
 */
static struct fetch *next_joinable(const struct fetches *fetches, const char *url,
                                   const struct fetch *fetch)
{
    struct table_node *node =
        fetch ? table_find_next(&fetch->node) : table_find(&fetches->pending, hash_text(url));
    for (; node; node = table_find_next(node)) {
        struct fetch *next = (struct fetch *)node;
        if (next->joinable && !next->disowned && strcmp(next->url, url) == 0)
            return next;
    }
    return NULL;
}

/* `reader` may be NULL, only to ask. Needs the table's lock. */
static bool join(const struct fetches *fetches, const struct fetch_order *order,
                 struct reader *reader)
{
    bool fits = false;
    for (struct fetch *fetch = NULL;
         !fits && (fetch = next_joinable(fetches, order->url, fetch));) {
        pthread_mutex_lock(&fetch->lock);
        fits = asks_alike(fetch, order);
        if (fits && reader)
            attach(fetch, reader);
        pthread_mutex_unlock(&fetch->lock);
    }
    return fits;
}

unsigned fetches_generation(const struct fetches *fetches, uint64_t url_hash)
{
    return fetches->generations[url_hash % GENERATION_COUNT];
}

enum fetch_role fetch_start(struct front *front, const struct fetch_order *order,
                            const unsigned *generation, struct reader *reader)
{
    struct fetches *fetches = front->proxy->fetches;
    enum fetch_role role = FETCH_LEADS;
    pthread_mutex_lock(&fetches->lock);
    if (generation && join(fetches, order, reader))
        role = FETCH_FOLLOWS;
    else if (generation && *generation != fetches_generation(fetches, hash_text(order->url)))
        role = FETCH_TOO_LATE;
    else
        attach(fetch_create(front, order), reader);
    pthread_mutex_unlock(&fetches->lock);
    if (role == FETCH_LEADS)
        fetch_begin(reader->fetch);
    return role;
}

bool fetch_join_at(struct proxy *proxy, const char *url, uint64_t position, struct reader *reader)
{
    bool fits = false;
    pthread_mutex_lock(&proxy->fetches->lock);
    for (struct fetch *fetch = NULL;
         !fits && (fetch = next_joinable(proxy->fetches, url, fetch));) {
        pthread_mutex_lock(&fetch->lock);
        fits = fetch->progress.storing && fetch->progress.length != LENGTH_UNKNOWN &&
               position < fetch->progress.received + NEARLY_THERE_BYTES;
        if (fits)
            attach(fetch, reader);
        pthread_mutex_unlock(&fetch->lock);
    }
    pthread_mutex_unlock(&proxy->fetches->lock);
    return fits;
}

bool fetch_in_background(struct proxy *proxy, const struct fetch_order *order)
{
    struct front *front = proxy->fronts[hash_text(order->url) % proxy->front_count];
    pthread_mutex_lock(&proxy->fetches->lock);
    const bool wanted = !proxy->draining && !join(proxy->fetches, order, NULL);
    if (wanted)
        loop_post(front->loop, &fetch_create(front, order)->service);
    pthread_mutex_unlock(&proxy->fetches->lock);
    return wanted;
}
