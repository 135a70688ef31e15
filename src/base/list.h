/* An intrusive, circular, doubly linked list. A head is a node that belongs to no item. The caller
 * owns the nodes and does the locking. */
#ifndef STRATA_BASE_LIST_H
#define STRATA_BASE_LIST_H

#include <stdbool.h>
#include <stddef.h>

struct list {
    struct list *previous;
    struct list *next;
};

static inline void list_init(struct list *node)
{
    node->previous = node->next = node;
}

/* Of a head: there are no items. Of an item's node: it is in no list. */
static inline bool list_is_empty(const struct list *head)
{
    return head->next == head;
}

static inline void list_push_front(struct list *head, struct list *node)
{
    node->previous = head;
    node->next = head->next;
    head->next->previous = node;
    head->next = node;
}

static inline void list_push_back(struct list *head, struct list *node)
{
    list_push_front(head->previous, node);
}

/* Harmless on an initialised node that is in no list. */
static inline void list_remove(struct list *node)
{
    node->previous->next = node->next;
    node->next->previous = node->previous;
    list_init(node);
}

/* NULL when empty. */
static inline struct list *list_first(const struct list *head)
{
    return list_is_empty(head) ? NULL : head->next;
}

/* Removes and returns the first node; NULL when empty. */
static inline struct list *list_pop_front(struct list *head)
{
    struct list *node = list_first(head);
    if (node) {
        head->next = node->next;
        node->next->previous = head;
        list_init(node);
    }
    return node;
}

#endif
