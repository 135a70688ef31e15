/* A bounded map from 64-bit keys to values of one size. When full, it forgets the value that was
 * used longest ago. A value's address holds until it is removed or forgotten. The caller does the
 * locking. */
#ifndef STRATA_BASE_RECENT_H
#define STRATA_BASE_RECENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* release(), unless NULL, frees what a value owns whenever one goes. Never NULL. */
struct recent *recent_create(size_t max_count, size_t value_size, void (*release)(void *value));
void recent_destroy(struct recent *map);
/* NULL if absent. Counts as a use. */
void *recent_find(struct recent *map, uint64_t key);
/* Unlike that, it counts as no use. */
bool recent_has(const struct recent *map, uint64_t key);
/* The same, but adds a zeroed value if there is none. */
void *recent_obtain(struct recent *map, uint64_t key);
void recent_remove(struct recent *map, void *value);
size_t recent_count(const struct recent *map);
/* Walks from the least recently used: pass NULL for the first. NULL at the end. */
void *recent_next(const struct recent *map, void *value);

#endif
