#include "cluster/advertised_urls.h"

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
    BUCKETS_PER_STEP = 1024,
};

struct holding {
    struct table_node node;
    struct bloom_key key;
    size_t copies;
};

struct advertised_urls {
    pthread_mutex_t lock;
    struct table urls;
    size_t capacity;
    struct bloom filter;
    uint8_t *counters; /* one for each bit */
    double threshold;
    struct advertised_version version;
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

static struct holding *next_holding(const struct advertised_urls *advertised,
                                    const struct holding *holding)
{
    return holding_of(table_next(&advertised->urls, holding ? &holding->node : NULL));
}

/* `step` is 1 or -1. */
static void count_key(struct advertised_urls *advertised, struct bloom_key key, int step)
{
    for (unsigned hash = 0; hash < HASH_COUNT; hash++) {
        size_t position = bloom_position(&advertised->filter, key, hash);
        uint8_t before = advertised->counters[position];
        if (before == SATURATED)
            continue;
        advertised->counters[position] = (uint8_t)(before + step);
        if (before == 0 || before + step == 0)
            bloom_flip(&advertised->filter, position);
    }
}

static void resize(struct advertised_urls *advertised)
{
    size_t wanted = advertised->urls.count * 2;
    advertised->capacity = wanted > MIN_CAPACITY ? wanted : MIN_CAPACITY;
    bloom_reset(&advertised->filter, advertised->capacity * BITS_PER_URL, HASH_COUNT);
    free(advertised->counters);
    advertised->counters = xcalloc(advertised->filter.bits.size, 8);
    for (struct holding *h = next_holding(advertised, NULL); h; h = next_holding(advertised, h))
        count_key(advertised, h->key, 1);
}

struct advertised_urls *advertised_urls_create(double threshold)
{
    struct advertised_urls *advertised = xmalloc(sizeof *advertised);
    *advertised = (struct advertised_urls){.threshold = threshold};
    pthread_mutex_init(&advertised->lock, NULL);
    resize(advertised);
    return advertised;
}

void advertised_urls_destroy(struct advertised_urls *advertised)
{
    if (!advertised)
        return;
    for (struct holding *h = next_holding(advertised, NULL), *next; h; h = next) {
        next = next_holding(advertised, h);
        free(h);
    }
    table_free(&advertised->urls);
    bloom_free(&advertised->filter);
    free(advertised->counters);
    pthread_mutex_destroy(&advertised->lock);
    free(advertised);
}

/* Follows a change to the table. True on a new edition. */
static bool record_change(struct advertised_urls *advertised, struct bloom_key key, int step)
{
    size_t count = advertised->urls.count;
    if (count > advertised->capacity ||
        (advertised->capacity > MIN_CAPACITY && count < advertised->capacity / 8))
        resize(advertised);
    else
        count_key(advertised, key, step);

    advertised->version.changes++;
    size_t changes = ++advertised->changes_in_edition;
    if (changes < MIN_EDITION_CHANGES || (double)changes < advertised->threshold * (double)count)
        return false;
    advertised->changes_in_edition = 0;
    advertised->version.edition++;
    return true;
}

bool advertised_urls_add(struct advertised_urls *advertised, struct bloom_key key)
{
    bool new_edition = false;
    pthread_mutex_lock(&advertised->lock);
    struct holding *holding = holding_of(table_find(&advertised->urls, table_key(key)));
    if (holding) {
        holding->copies++;
    } else {
        holding = xmalloc(sizeof *holding);
        *holding = (struct holding){.node.key = table_key(key), .key = key, .copies = 1};
        table_insert(&advertised->urls, &holding->node);
        new_edition = record_change(advertised, key, 1);
    }
    pthread_mutex_unlock(&advertised->lock);
    return new_edition;
}

bool advertised_urls_remove(struct advertised_urls *advertised, struct bloom_key key)
{
    bool new_edition = false;
    pthread_mutex_lock(&advertised->lock);
    struct holding *holding = holding_of(table_find(&advertised->urls, table_key(key)));
    if (holding && --holding->copies == 0) {
        table_remove(&advertised->urls, &holding->node);
        new_edition = record_change(advertised, holding->key, -1);
        free(holding);
    }
    pthread_mutex_unlock(&advertised->lock);
    return new_edition;
}

struct advertised_version advertised_urls_version(struct advertised_urls *advertised)
{
    pthread_mutex_lock(&advertised->lock);
    struct advertised_version version = advertised->version;
    pthread_mutex_unlock(&advertised->lock);
    return version;
}

void advertised_urls_copy_summary(struct advertised_urls *advertised, struct bloom *copy)
{
    pthread_mutex_lock(&advertised->lock);
    bloom_assign(copy, buffer_span(&advertised->filter.bits), HASH_COUNT);
    pthread_mutex_unlock(&advertised->lock);
}

/* False if there are no buckets from `first` on. */
static bool add_to_digest(struct advertised_urls *advertised, size_t first, struct bloom *filter)
{
    pthread_mutex_lock(&advertised->lock);
    const size_t count = advertised->urls.bucket_count;
    for (size_t bucket = first; bucket < count && bucket < first + BUCKETS_PER_STEP; bucket++)
        for (struct table_node *node = table_bucket(&advertised->urls, bucket); node;
             node = node->next)
            bloom_add(filter, holding_of(node)->key);
    pthread_mutex_unlock(&advertised->lock);
    return first < count;
}

void advertised_urls_write_digest(struct advertised_urls *advertised, struct buffer *out)
{
    struct bloom filter = {0};
    pthread_mutex_lock(&advertised->lock);
    size_t count = advertised->urls.count;
    pthread_mutex_unlock(&advertised->lock);
    digest_reset(&filter, count);
    for (size_t bucket = 0; add_to_digest(advertised, bucket, &filter); bucket += BUCKETS_PER_STEP)
        continue;
    digest_write(&filter, count, out);
    bloom_free(&filter);
}
