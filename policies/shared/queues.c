#include "policies/shared/queues.h"

#include "base/alloc.h"

#include <stdlib.h>

_Static_assert(sizeof(struct queue_place) <= sizeof(uint64_t[ENTRY_SCRATCH_WORDS]), "scratch");

static size_t queue_count(const struct policy *self)
{
    const struct queue_rules *rules = self->rules;
    return rules ? rules->count : 1;
}

static struct queue *queue_holding(struct policy *self, const struct queue_place *place)
{
    return &queues_of(self)->queue[place->queue];
}

static void unlink_place(struct policy *self, struct queue_place *place)
{
    struct queue *queue = queue_holding(self, place);
    if (place->reprieved)
        heap_remove(&queue->reprieved, &place->node);
    else
        list_remove(&place->link);
    queue->bytes -= place->counted_bytes;
}

void queues_add(struct policy *self, struct cache_entry *entry, size_t queue)
{
    struct queue_place *place = queue_place(entry);
    place->queue = (uint8_t)queue;
    place->reprieved = false;
    place->stamp = ++queues_of(self)->clock;
    place->counted_bytes = entry_size(entry);
    list_push_back(&queue_holding(self, place)->in_order, &place->link);
    queue_holding(self, place)->bytes += place->counted_bytes;
}

void queues_move(struct policy *self, struct cache_entry *entry, size_t queue)
{
    unlink_place(self, queue_place(entry));
    queues_add(self, entry, queue);
}

struct cache_entry *queues_oldest(struct policy *self, size_t queue)
{
    struct list *link = list_first(&queues_of(self)->queue[queue].in_order);
    struct heap_node *node = heap_first(&queues_of(self)->queue[queue].reprieved);
    struct queue_place *oldest = link ? CONTAINER_OF(link, struct queue_place, link) : NULL;
    if (node) {
        struct queue_place *reprieved = CONTAINER_OF(node, struct queue_place, node);
        if (!oldest || reprieved->stamp < oldest->stamp)
            oldest = reprieved;
    }
    return oldest ? CONTAINER_OF(oldest, struct cache_entry, scratch) : NULL;
}

struct cache_entry *queues_pick(struct policy *self, size_t preferred, size_t other)
{
    struct cache_entry *first = queues_oldest(self, preferred);
    if (first && first != self->cache->spared)
        return first;
    struct cache_entry *second = queues_oldest(self, other);
    return second ? second : first;
}

uint64_t queues_bytes(struct policy *self, size_t queue)
{
    return queues_of(self)->queue[queue].bytes;
}

void queues_renew(struct policy *self, struct cache_entry *entry)
{
    queues_move(self, entry, queue_place(entry)->queue);
}

void queues_mark(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    queue_place(entry)->marks = 1;
}

struct cache_entry *queues_sweep(struct policy *self, size_t queue)
{
    for (;;) {
        struct cache_entry *entry = queues_oldest(self, queue);
        if (queue_place(entry)->marks) {
            queue_place(entry)->marks--;
            queues_renew(self, entry);
        } else if (entry == self->cache->spared) {
            queues_renew(self, entry);
            if (queues_oldest(self, queue) == entry)
                return entry;
        } else {
            return entry;
        }
    }
}

static void start(struct policy *self)
{
    queues_of(self)->queue = xcalloc(queue_count(self), sizeof(struct queue));
    for (size_t i = 0; i < queue_count(self); i++)
        list_init(&queues_of(self)->queue[i].in_order);
}

static void stop(struct policy *self)
{
    for (size_t i = 0; i < queue_count(self); i++)
        heap_free(&queues_of(self)->queue[i].reprieved);
    free(queues_of(self)->queue);
}

static void added(struct policy *self, struct cache_entry *entry)
{
    queues_add(self, entry, 0);
}

static void hit(struct policy *self, struct cache_entry *entry)
{
    (void)self;
    (void)entry;
}

static void removed(struct policy *self, struct cache_entry *entry, bool evicted)
{
    (void)evicted;
    unlink_place(self, queue_place(entry));
}

static void changed(struct policy *self, struct cache_entry *entry)
{
    struct queue_place *place = queue_place(entry);
    queue_holding(self, place)->bytes += entry_size(entry) - place->counted_bytes;
    place->counted_bytes = entry_size(entry);
}

static void recoded(struct policy *self, struct cache_entry *entry, double freed)
{
    struct queue_place *place = queue_place(entry);
    struct queue *queue = queue_holding(self, place);
    changed(self, entry);
    unlink_place(self, place);
    struct cache_entry *next = queues_oldest(self, place->queue);
    if (next) {
        const double front = queue_place(next)->stamp;
        const double earned = front + (queues_of(self)->clock + 1 - front) * freed;
        if (earned > place->stamp)
            place->stamp = earned;
    }
    place->reprieved = true;
    heap_insert(&queue->reprieved, &place->node, (struct heap_rank){.key = place->stamp});
    queue->bytes += place->counted_bytes;
}

static struct cache_entry *victim(struct policy *self)
{
    return queues_oldest(self, 0);
}

const struct policy_family queue_family = {
    .start = start,
    .stop = stop,
    .added = added,
    .hit = hit,
    .removed = removed,
    .changed = changed,
    .recoded = recoded,
    .victim = victim,
};
