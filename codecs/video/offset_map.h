/* Where a file's bytes lie in a rewritten copy. An index comes before what it points to, so the
 * copy is written twice: once to learn the places, and again to state them. Any thread. */
#ifndef STRATA_CODECS_VIDEO_OFFSET_MAP_H
#define STRATA_CODECS_VIDEO_OFFSET_MAP_H

#include "base/buffer.h"

/* Empty when zeroed. */
struct offset_map {
    struct buffer known;
    struct buffer noted;
};

/* The bytes from `old_offset` up to the next note are at `new_offset`. Notes come in order. */
void offset_map_note(struct offset_map *map, size_t old_offset, size_t new_offset);
/* Puts the notes so far in force, in place of any earlier ones. */
void offset_map_settle(struct offset_map *map);
uint64_t offset_map_find(const struct offset_map *map, uint64_t old_offset);
void offset_map_free(struct offset_map *map);

#endif
