#include "store/memory_tier.h"

#include "base/alloc.h"
#include "base/descriptors.h"
#include "base/hash.h"

#include <assert.h>
#include <stdlib.h>

enum {
    MOST_OPEN_FILES = 2048,
    DESCRIPTOR_SHARE_DIVISOR = 8,
    TYPICAL_HEAD_BYTES = 2048,
    SHARD_COUNT = 128,
    WISHES_PER_OBJECT = 4,
    CACHE_LINE_BYTES = 64,
};

struct resident {
    /* These are written under its shard's lock too. */
    struct table_node chosen; /* in the shard, if `is_chosen` */
    bool is_chosen;
    bool needs_wish;
    uint8_t next_wish;
    uint32_t version;
    uint64_t epoch;
    uint64_t wishes[WISHES_PER_OBJECT]; /* hashes */

    struct list node;
    struct store_entry *entry;
    struct object *object;
    uint64_t bytes;
};

struct shard {
    pthread_mutex_t lock;
    struct table chosen;          /* by the URL's hash */
    char apart[CACHE_LINE_BYTES]; /* from the next, so that their users do not slow each other */
};

struct memory_tier {
    atomic_uint_fast64_t epoch; /* choices of an earlier one are forgotten */
    struct shard shards[SHARD_COUNT];
    struct list residents; /* most recently used first */
    uint64_t limit;
    uint64_t bytes;
};

struct memory_tier *memory_tier_create(uint64_t limit_bytes)
{
    struct memory_tier *tier = xcalloc(1, sizeof *tier);
    for (size_t i = 0; i < SHARD_COUNT; i++)
        pthread_mutex_init(&tier->shards[i].lock, NULL);
    list_init(&tier->residents);
    tier->limit = limit_bytes;
    return tier;
}

void memory_tier_destroy(struct memory_tier *tier)
{
    assert(!tier->bytes && list_is_empty(&tier->residents));
    for (size_t i = 0; i < SHARD_COUNT; i++) {
        table_free(&tier->shards[i].chosen);
        pthread_mutex_destroy(&tier->shards[i].lock);
    }
    free(tier);
}

uint64_t memory_tier_bytes(const struct memory_tier *tier)
{
    return tier->bytes;
}

/* What an open file counts as, so that the tier leaves most descriptors to the clients. */
static uint64_t open_file_bytes(const struct memory_tier *tier)
{
    const int share = descriptors_for_clients() / DESCRIPTOR_SHARE_DIVISOR + 1;
    return tier->limit / (uint64_t)(share < MOST_OPEN_FILES ? share : MOST_OPEN_FILES);
}

static struct shard *lock_shard(struct memory_tier *tier, uint64_t url_hash)
{
    struct shard *shard = &tier->shards[url_hash % SHARD_COUNT];
    pthread_mutex_lock(&shard->lock);
    return shard;
}

static void drop(struct memory_tier *tier, struct resident *resident)
{
    assert(resident->entry->resident == resident && tier->bytes >= resident->bytes);
    if (resident->is_chosen) {
        struct shard *shard = lock_shard(tier, resident->chosen.key);
        table_remove(&shard->chosen, &resident->chosen);
        pthread_mutex_unlock(&shard->lock);
    }
    list_remove(&resident->node);
    tier->bytes -= resident->bytes;
    resident->entry->resident = NULL;
    object_release(&resident->object);
    free(resident);
}

static void trim(struct memory_tier *tier, uint64_t bytes, size_t most_objects)
{
    for (struct list *node = tier->residents.previous; tier->bytes > bytes && most_objects--;) {
        assert(node != &tier->residents);
        struct resident *coldest = CONTAINER_OF(node, struct resident, node);
        node = node->previous;
        drop(tier, coldest);
    }
}

bool memory_tier_resize(struct memory_tier *tier, uint64_t limit_bytes)
{
    trim(tier, limit_bytes, OBJECTS_PER_STEP);
    tier->limit = tier->bytes > limit_bytes ? tier->bytes : limit_bytes;
    return tier->limit == limit_bytes;
}

void memory_tier_keep(struct memory_tier *tier, struct store_entry *entry, struct object *object)
{
    assert(!object || object->id.serial == entry->serial);
    if (entry->resident)
        drop(tier, entry->resident);
    if (!object || (object->body->memory && object->body->size > STORE_MEMORY_BODY_BYTES))
        return;
    struct resident *resident = xmalloc(sizeof *resident);
    *resident = (struct resident){.chosen.key = object->id.url_hash,
                                  .entry = entry,
                                  .object = object_retain(object),
                                  .bytes = sizeof *resident + object_memory_bytes(object) +
                                           (object->body->fd >= 0 ? open_file_bytes(tier) : 0)};
    entry->resident = resident;
    tier->bytes += resident->bytes;
    list_push_front(&tier->residents, &resident->node);
    trim(tier, tier->limit, SIZE_MAX);
}

bool memory_tier_wants(const struct memory_tier *tier, const struct store_entry *entry)
{
    const uint64_t body_bytes =
        entry->length > STORE_MEMORY_BODY_BYTES ? open_file_bytes(tier) : entry->length;
    if (tier->bytes + body_bytes + TYPICAL_HEAD_BYTES <= tier->limit)
        return true;
    const struct resident *coldest = CONTAINER_OF(tier->residents.previous, struct resident, node);
    return !list_is_empty(&tier->residents) &&
           entry->copy.entry.used_ms >= coldest->entry->copy.entry.used_ms;
}

struct object *memory_tier_use(struct memory_tier *tier, const struct store_entry *entry)
{
    struct resident *resident = entry->resident;
    if (!resident)
        return NULL;
    assert(resident->entry == entry && resident->object->id.serial == entry->serial);
    list_remove(&resident->node);
    list_push_front(&tier->residents, &resident->node);
    return resident->object;
}

/* Never 0. */
static uint64_t hash_wish(const struct copy_wish *wish)
{
    const uint64_t rest = (uint64_t)wish->own_variant << 32 | (unsigned)wish->need << 3 |
                          (unsigned)wish->accepts_formats << 2 |
                          (unsigned)wish->takes_recoded << 1 | wish->scaling_is_pointless;
    return hash_bytes(wish->substitutes, sizeof wish->substitutes, hash_mix(rest)) | 1;
}

static bool has_wish(const struct resident *resident, uint64_t wish_hash)
{
    for (size_t i = 0; i < WISHES_PER_OBJECT; i++)
        if (resident->wishes[i] == wish_hash)
            return true;
    return false;
}

void memory_tier_note_choice(struct memory_tier *tier, const struct store_entry *entry,
                             const struct copy_wish *wish)
{
    struct resident *resident = entry->resident;
    if (!resident)
        return;
    struct shard *shard = lock_shard(tier, resident->chosen.key);
    if (!resident->is_chosen) {
        table_insert(&shard->chosen, &resident->chosen);
        memset(resident->wishes, 0, sizeof resident->wishes);
    }
    resident->is_chosen = true;
    resident->needs_wish = wish != NULL;
    resident->version = entry->version;
    resident->epoch = tier->epoch;
    if (wish && !has_wish(resident, hash_wish(wish)))
        resident->wishes[resident->next_wish++ % WISHES_PER_OBJECT] = hash_wish(wish);
    pthread_mutex_unlock(&shard->lock);
}

void memory_tier_forget_choices(struct memory_tier *tier, uint64_t url_hash)
{
    struct shard *shard = lock_shard(tier, url_hash);
    for (struct table_node *node; (node = table_find(&shard->chosen, url_hash));) {
        table_remove(&shard->chosen, node);
        ((struct resident *)node)->is_chosen = false;
    }
    pthread_mutex_unlock(&shard->lock);
}

void memory_tier_forget_all_choices(struct memory_tier *tier)
{
    tier->epoch++;
}

/* An entry lasts as long as its resident, and its selector and Vary list never change. */
static const struct resident *find_chosen(const struct memory_tier *tier, const struct shard *shard,
                                          struct lookup *lookup)
{
    const struct table_node *node = table_find(&shard->chosen, lookup->url_hash);
    if (!node)
        return NULL;
    const struct vary_list *vary = ((const struct resident *)node)->entry->vary;
    const uint64_t selector = lookup_select(lookup, vary ? vary->names : NULL);
    for (; node; node = table_find_next(node)) {
        const struct resident *resident = (const struct resident *)node;
        if (resident->entry->selector == selector && resident->epoch == tier->epoch &&
            (!resident->needs_wish || lookup->wants == WANTS_UNDECIDED ||
             has_wish(resident, hash_wish(&lookup->wish))))
            return resident;
    }
    return NULL;
}

struct object *memory_tier_find(struct memory_tier *tier, struct lookup *lookup, uint32_t *version)
{
    struct object *object = NULL;
    struct shard *shard = lock_shard(tier, lookup->url_hash);
    const struct resident *resident = find_chosen(tier, shard, lookup);
    if (resident && resident->needs_wish && lookup->wants == WANTS_UNDECIDED) {
        const struct representation *representation = &resident->object->representation;
        lookup->must_decide = true;
        lookup->format_id = representation->format_id;
        lookup->original_length = representation->original_length;
        lookup->source = representation->source;
    } else if (resident) {
        object = object_retain(resident->object);
        *version = resident->version;
    }
    pthread_mutex_unlock(&shard->lock);
    lookup->url_known = resident != NULL;
    return object;
}
