#include "codecs/video/offset_map.h"

struct move {
    size_t old_offset;
    size_t new_offset;
};

void offset_map_note(struct offset_map *map, size_t old_offset, size_t new_offset)
{
    buffer_append(&map->noted, &(struct move){old_offset, new_offset}, sizeof(struct move));
}

void offset_map_settle(struct offset_map *map)
{
    buffer_free(&map->known);
    *map = (struct offset_map){.known = map->noted};
}

uint64_t offset_map_find(const struct offset_map *map, uint64_t old_offset)
{
    const struct move *moves = (const void *)map->known.data;
    size_t low = 0;
    size_t high = map->known.size / sizeof *moves;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (moves[middle].old_offset <= old_offset) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low > 0 ? old_offset - moves[low - 1].old_offset + moves[low - 1].new_offset
                   : old_offset;
}

void offset_map_free(struct offset_map *map)
{
    buffer_free(&map->known);
    buffer_free(&map->noted);
}
