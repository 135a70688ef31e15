#include "proxy/titles/segments.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"
#include "codecs/video/manifest.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    FEWEST_SEGMENTS = 1 << 16,
    CACHE_BYTES_PER_SEGMENT = 256 << 10,
    SEGMENTS_PER_RENDITION = 4,
    LONGEST_NUMBER_DIGITS = 19,
};

enum presence {
    ABSENT,
    STORED,
    LOST,
};

struct segment {
    struct list node;
    struct rendition_record *record; /* NULL once that is forgotten */
    uint64_t rendition;
    uint64_t url_hash;
    uint64_t bytes;
    struct heat heat;
    struct segment_number number;
    enum presence presence;
};

struct segments {
    struct recent *renditions;
    struct recent *listed; /* of renditions' keys */
    struct recent *seen;
};

double heat_at(struct heat heat, double turnovers)
{
    return heat.count * exp2(heat.turnovers - turnovers);
}

static void set_presence(struct segment *segment, enum presence presence, uint64_t bytes)
{
    struct rendition_record *record = segment->record;
    record->stored_bytes -= segment->presence == STORED ? segment->bytes : 0;
    record->lost_bytes -= segment->presence == LOST ? segment->bytes : 0;
    segment->presence = presence;
    segment->bytes = bytes;
    record->stored_bytes += presence == STORED ? bytes : 0;
    record->lost_bytes += presence == LOST ? bytes : 0;
}

static void detach_segment(void *value)
{
    struct segment *segment = value;
    if (!segment->record)
        return;
    set_presence(segment, ABSENT, 0);
    list_remove(&segment->node);
    segment->record->seen_count--;
    segment->record = NULL;
}

static void release_rendition(void *value)
{
    struct rendition_record *record = value;
    for (struct list *node; (node = list_first(&record->seen));)
        detach_segment(CONTAINER_OF(node, struct segment, node));
    free(record->seen_url);
}

struct segments *segments_create(uint64_t cache_bytes)
{
    const size_t most = FEWEST_SEGMENTS + cache_bytes / CACHE_BYTES_PER_SEGMENT;
    struct segments *segments = xmalloc(sizeof *segments);
    segments->renditions = recent_create(most / SEGMENTS_PER_RENDITION,
                                         sizeof(struct rendition_record), release_rendition);
    segments->listed = recent_create(most, sizeof(uint64_t), NULL);
    segments->seen = recent_create(most, sizeof(struct segment), detach_segment);
    return segments;
}

void segments_destroy(struct segments *segments)
{
    recent_destroy(segments->seen);
    recent_destroy(segments->listed);
    recent_destroy(segments->renditions);
    free(segments);
}

void segments_add_rendition(struct segments *segments, uint64_t rendition, uint64_t ladder)
{
    struct rendition_record *record = recent_obtain(segments->renditions, rendition);
    if (!record->seen.next)
        list_init(&record->seen);
    size_t place = 0;
    while (place + 1 < LADDERS_PER_RENDITION && record->ladders[place] != ladder)
        place++;
    memmove(record->ladders + 1, record->ladders, place * sizeof ladder);
    record->ladders[0] = ladder;
}

struct rendition_record *segments_rendition(struct segments *segments, uint64_t rendition)
{
    return recent_find(segments->renditions, rendition);
}

void segments_list(struct segments *segments, uint64_t rendition, uint64_t url_hash)
{
    *(uint64_t *)recent_obtain(segments->listed, url_hash) = rendition;
}

uint64_t segments_find_listed(struct segments *segments, const char *url,
                              struct segment_number *number)
{
    const uint64_t *rendition = recent_find(segments->listed, hash_text(url));
    struct buffer template = {0};
    struct url_number found = {0};
    while (!rendition && recent_count(segments->listed) &&
           manifest_next_template(url, &found, &template))
        rendition = recent_find(segments->listed, hash_text(buffer_text(&template)));
    buffer_free(&template);
    *number = (struct segment_number){0};
    if (found.length && found.length <= LONGEST_NUMBER_DIGITS)
        *number = (struct segment_number){strtoull(url + found.start, NULL, 10),
                                          url[found.start] == '0' ? (int)found.length : 1};
    return rendition ? *rendition : 0;
}

uint64_t segments_find_seen(struct segments *segments, uint64_t url_hash)
{
    const struct segment *segment = recent_find(segments->seen, url_hash);
    return segment && segment->record ? segment->rendition : 0;
}

double segments_note_use(struct segments *segments, uint64_t rendition,
                         const struct segment_use *use, double turnovers, bool *is_repeat)
{
    struct rendition_record *record = segments_rendition(segments, rendition);
    struct segment *segment = recent_obtain(segments->seen, use->url_hash);
    *is_repeat = segment->record == record;
    if (!*is_repeat) {
        detach_segment(segment);
        *segment = (struct segment){.record = record,
                                    .rendition = rendition,
                                    .url_hash = use->url_hash,
                                    .number = use->number};
        list_push_back(&record->seen, &segment->node);
        record->seen_count++;
    }
    set_presence(segment, STORED, use->bytes);
    segment->heat = (struct heat){heat_at(segment->heat, turnovers) + use->share, turnovers};
    return segment->heat.count;
}

uint64_t segments_note_eviction(struct segments *segments, uint64_t url_hash, bool is_loss)
{
    struct segment *segment = recent_find(segments->seen, url_hash);
    if (!segment || !segment->record)
        return 0;
    set_presence(segment, is_loss ? LOST : ABSENT, segment->bytes);
    return segment->bytes;
}

uint64_t segments_collect(struct rendition_record *record, bool frees, struct buffer *url_hashes)
{
    const uint64_t bytes = record->stored_bytes;
    for (struct list *node = record->seen.next; node != &record->seen; node = node->next) {
        struct segment *segment = CONTAINER_OF(node, struct segment, node);
        if (segment->presence == STORED && url_hashes)
            buffer_append(url_hashes, &segment->url_hash, sizeof segment->url_hash);
        if (frees || segment->presence == LOST)
            set_presence(segment, ABSENT, segment->bytes);
    }
    return bytes;
}

size_t segments_sample_place(size_t index, size_t count, bool is_live)
{
    if (count <= SAMPLE_COUNT)
        return index;
    return is_live ? count - SAMPLE_COUNT + index : (2 * index + 1) * count / SAMPLE_COUNT / 2;
}

size_t segments_sample(const struct rendition_record *record,
                       struct segment_number numbers[SAMPLE_COUNT])
{
    size_t count = 0;
    size_t place = 0;
    for (const struct list *node = record->seen.next; node != &record->seen && count < SAMPLE_COUNT;
         node = node->next)
        if (place++ == segments_sample_place(count, record->seen_count, record->is_live))
            numbers[count++] = CONTAINER_OF(node, struct segment, node)->number;
    return count;
}
