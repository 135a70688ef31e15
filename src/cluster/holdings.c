#include "cluster/holdings.h"

#include "base/alloc.h"
#include "base/table.h"
#include "cluster/digest.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    BITS_PER_URL = 10,
    HASH_COUNT = 5,
    MIN_CAPACITY = 1024,
    /* In a small cache 1% is an object or two, and updates would cost as many messages as ICP. */
    MIN_EDITION_CHANGES = 32,
    SATURATED = UINT8_MAX,
};

struct holding {
    struct table_node node;
    struct bloom_key key;
    size_t copies;
};

struct holdings {
    pthread_mutex_t lock;
    struct table urls;
    size_t capacity;
    struct bloom filter;
    uint8_t *counters; /* one for each bit */
    double threshold;
    struct holdings_version version;
    size_t changes_in_edition;
};

static uint64_t table_key(struct bloom_key key)
{
    return (uint64_t)key.words[0] << 32 | key.words[1];
}

static struct holding *holding_of(struct table_node *node)
{
    return node ? CONTAINER_OF(node, struct holding, node) : NULL;
}

static struct holding *next_holding(const struct holdings *holdings, const struct holding *holding)
{
    return holding_of(table_next(&holdings->urls, holding ? &holding->node : NULL));
}

/* `step` is 1 or -1. */
static void count_key(struct holdings *holdings, struct bloom_key key, int step)
{
    for (unsigned hash = 0; hash < HASH_COUNT; hash++) {
        size_t position = bloom_position(&holdings->filter, key, hash);
        uint8_t before = holdings->counters[position];
        if (before == SATURATED)
            continue;
        holdings->counters[position] = (uint8_t)(before + step);
        if (before == 0 || before + step == 0)
            bloom_flip(&holdings->filter, position);
    }
}

static void resize(struct holdings *holdings)
{
    size_t wanted = holdings->urls.count * 2;
    holdings->capacity = wanted > MIN_CAPACITY ? wanted : MIN_CAPACITY;
    bloom_reset(&holdings->filter, holdings->capacity * BITS_PER_URL, HASH_COUNT);
    free(holdings->counters);
    holdings->counters = xcalloc(holdings->filter.bits.size, 8);
    for (struct holding *h = next_holding(holdings, NULL); h; h = next_holding(holdings, h))
        count_key(holdings, h->key, 1);
}

struct holdings *holdings_create(double threshold)
{
    struct holdings *holdings = xmalloc(sizeof *holdings);
    *holdings = (struct holdings){.threshold = threshold};
    pthread_mutex_init(&holdings->lock, NULL);
    resize(holdings);
    return holdings;
}

void holdings_destroy(struct holdings *holdings)
{
    if (!holdings)
        return;
    for (struct holding *h = next_holding(holdings, NULL), *next; h; h = next) {
        next = next_holding(holdings, h);
        free(h);
    }
    table_free(&holdings->urls);
    bloom_free(&holdings->filter);
    free(holdings->counters);
    pthread_mutex_destroy(&holdings->lock);
    free(holdings);
}

/* Follows a change to the table. True on a new edition. */
static bool record_change(struct holdings *holdings, struct bloom_key key, int step)
{
    size_t count = holdings->urls.count;
    if (count > holdings->capacity ||
        (holdings->capacity > MIN_CAPACITY && count < holdings->capacity / 8))
        resize(holdings);
    else
        count_key(holdings, key, step);

    holdings->version.changes++;
    size_t changes = ++holdings->changes_in_edition;
    if (changes < MIN_EDITION_CHANGES || (double)changes < holdings->threshold * (double)count)
        return false;
    holdings->changes_in_edition = 0;
    holdings->version.edition++;
    return true;
}

bool holdings_add(struct holdings *holdings, struct bloom_key key)
{
    bool new_edition = false;
    pthread_mutex_lock(&holdings->lock);
    struct holding *holding = holding_of(table_find(&holdings->urls, table_key(key)));
    if (holding) {
        holding->copies++;
    } else {
        holding = xmalloc(sizeof *holding);
        *holding = (struct holding){.node.key = table_key(key), .key = key, .copies = 1};
        table_insert(&holdings->urls, &holding->node);
        new_edition = record_change(holdings, key, 1);
    }
    pthread_mutex_unlock(&holdings->lock);
    return new_edition;
}

bool holdings_remove(struct holdings *holdings, struct bloom_key key)
{
    bool new_edition = false;
    pthread_mutex_lock(&holdings->lock);
    struct holding *holding = holding_of(table_find(&holdings->urls, table_key(key)));
    if (holding && --holding->copies == 0) {
        table_remove(&holdings->urls, &holding->node);
        new_edition = record_change(holdings, holding->key, -1);
        free(holding);
    }
    pthread_mutex_unlock(&holdings->lock);
    return new_edition;
}

struct holdings_version holdings_version(struct holdings *holdings)
{
    pthread_mutex_lock(&holdings->lock);
    struct holdings_version version = holdings->version;
    pthread_mutex_unlock(&holdings->lock);
    return version;
}

void holdings_copy_summary(struct holdings *holdings, struct bloom *copy)
{
    pthread_mutex_lock(&holdings->lock);
    bloom_assign(copy, buffer_span(&holdings->filter.bits), HASH_COUNT);
    pthread_mutex_unlock(&holdings->lock);
}

void holdings_write_digest(struct holdings *holdings, struct buffer *out)
{
    struct bloom filter = {0};
    pthread_mutex_lock(&holdings->lock);
    size_t count = holdings->urls.count;
    digest_reset(&filter, count);
    for (struct holding *h = next_holding(holdings, NULL); h; h = next_holding(holdings, h))
        bloom_add(&filter, h->key);
    pthread_mutex_unlock(&holdings->lock);
    digest_write(&filter, count, out);
    bloom_free(&filter);
}
