#include "proxy/request/prepared_replies.h"

#include "base/alloc.h"

#include <stdlib.h>

enum {
    PREPARED_SLOTS = 1024
};

struct prepared_replies {
    struct prepared_slot {
        uint64_t key;
        uint64_t instance;
        struct reply *reply;
        uint64_t last_missed_key;
        bool swept;
    } slots[PREPARED_SLOTS];
};

struct prepared_replies *prepared_replies_create(void)
{
    return xcalloc(1, sizeof(struct prepared_replies));
}

void prepared_replies_destroy(struct prepared_replies *prepared)
{
    for (size_t i = 0; i < PREPARED_SLOTS; i++)
        reply_free(prepared->slots[i].reply);
    free(prepared);
}

struct reply *prepared_replies_find(const struct prepared_replies *prepared, uint64_t key,
                                    uint64_t instance)
{
    const struct prepared_slot *slot = &prepared->slots[key % PREPARED_SLOTS];
    return slot->key == key && slot->instance == instance ? slot->reply : NULL;
}

bool prepared_replies_is_repeat(struct prepared_replies *prepared, uint64_t key)
{
    struct prepared_slot *slot = &prepared->slots[key % PREPARED_SLOTS];
    const bool is_repeat = slot->last_missed_key == key;
    slot->last_missed_key = key;
    return is_repeat;
}

void prepared_replies_keep(struct prepared_replies *prepared, uint64_t key, uint64_t instance,
                           struct reply *reply)
{
    struct prepared_slot *slot = &prepared->slots[key % PREPARED_SLOTS];
    reply_free(slot->reply);
    *slot = (struct prepared_slot){.key = key, .instance = instance, .reply = reply};
}

void prepared_replies_sweep(struct prepared_replies *prepared)
{
    for (struct prepared_slot *slot = prepared->slots; slot < prepared->slots + PREPARED_SLOTS;
         slot++) {
        if (slot->swept) {
            reply_free(slot->reply);
            *slot = (struct prepared_slot){0};
        }
        slot->swept = slot->reply != NULL;
    }
}
