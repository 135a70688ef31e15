/* What is known of the segments of streams: from playlists, which one follows which and what init
 * segment each needs; from their first bytes, whether they need the one before. That decides
 * whether a segment may change. It is bounded, kept in memory alone, and learnt anew from hits.
 * Any thread, with no lock of the store held unless said. */
#ifndef STRATA_PROXY_RECODING_STREAM_MAP_H
#define STRATA_PROXY_RECODING_STREAM_MAP_H

#include "codecs/video/manifest_types.h"
#include "store/store.h"

/* One playlist's references so far. Zero it. */
struct stream_reading {
    uint64_t previous;
    uint64_t init;
};

/* The cache's size bounds the map's. Never NULL. */
struct stream_map *stream_map_create(uint64_t cache_bytes);
void stream_map_destroy(struct stream_map *map);

/* These two tell the store of each segment that may be recoded from now on. `url` is the
 * reference's key in the cache. */
void stream_map_note_reference(struct stream_map *map, struct store *store,
                               struct stream_reading *reading, const char *url,
                               const struct manifest_reference *reference);
/* For any object with a body. Cheap for one that is known, or is no part of a stream. */
void stream_map_note_object(struct stream_map *map, struct store *store,
                            const struct object *object);

/* Whether a playlist names the URL as a segment, be it by a template. */
bool stream_map_lists(struct stream_map *map, const char *url);
/* Why an original must stay as it is for its stream's sake, as a static phrase; or NULL. The
 * store's lock may be held. */
const char *stream_map_obstacle(struct stream_map *map, const struct object *object);
/* A reference to the init segment that the object needs, or NULL. */
struct body *stream_map_init_segment(struct stream_map *map, const struct object *object);

#endif
