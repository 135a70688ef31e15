/* Hits that the policy has not been told of yet, in their order. Any thread adds, with no lock;
 * one at a time takes. */
#ifndef STRATA_STORE_USE_QUEUE_H
#define STRATA_STORE_USE_QUEUE_H

#include "store/object.h"

struct use {
    struct object_id id;
    int64_t now_ms;
    enum need need; /* these two are its wish's */
    uint32_t own_variant;
};

struct use_queue;

/* To be freed with free(). */
struct use_queue *use_queue_create(void);
/* True each time that a batch has gathered. A full queue drops the use and counts it, since no hit
 * should wait for whoever is slow to take them. */
bool use_queue_add(struct use_queue *queue, const struct use *use);
/* False if there is none. */
bool use_queue_take(struct use_queue *queue, struct use *use);
uint64_t use_queue_dropped(const struct use_queue *queue);

enum {
    USE_QUEUE_LENGTH = 4096
};

#endif
