#include "store/use_queue.h"

#include "base/alloc.h"

enum {
    BATCH_LENGTH = 64
};

/* The use with number N goes to slot N modulo the length. `turn` is N while the slot is free for
 * it, and N + 1 once it has been written. */
struct slot {
    atomic_uint_fast64_t turn;
    struct use use;
};

struct use_queue {
    atomic_uint_fast64_t added;
    atomic_uint_fast64_t dropped;
    struct slot slots[USE_QUEUE_LENGTH];
    uint64_t taken;
};

struct use_queue *use_queue_create(void)
{
    struct use_queue *queue = xcalloc(1, sizeof *queue);
    for (size_t i = 0; i < USE_QUEUE_LENGTH; i++)
        atomic_init(&queue->slots[i].turn, i);
    return queue;
}

bool use_queue_add(struct use_queue *queue, const struct use *use)
{
    uint_fast64_t number = atomic_load_explicit(&queue->added, memory_order_relaxed);
    struct slot *slot;
    do {
        slot = &queue->slots[number % USE_QUEUE_LENGTH];
        if (atomic_load_explicit(&slot->turn, memory_order_acquire) < number) {
            queue->dropped++;
            return true;
        }
    } while (!atomic_compare_exchange_weak(&queue->added, &number, number + 1));
    slot->use = *use;
    atomic_store_explicit(&slot->turn, number + 1, memory_order_release);
    return number % BATCH_LENGTH == BATCH_LENGTH - 1;
}

bool use_queue_take(struct use_queue *queue, struct use *use)
{
    struct slot *slot = &queue->slots[queue->taken % USE_QUEUE_LENGTH];
    if (atomic_load_explicit(&slot->turn, memory_order_acquire) != queue->taken + 1)
        return false;
    *use = slot->use;
    atomic_store_explicit(&slot->turn, queue->taken++ + USE_QUEUE_LENGTH, memory_order_release);
    return true;
}

uint64_t use_queue_dropped(const struct use_queue *queue)
{
    return queue->dropped;
}
