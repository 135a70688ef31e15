#include "proxy/recoding/stream_map.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "base/recent.h"
#include "codecs/video/manifest.h"
#include "codecs/video/segment_start.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    CACHE_BYTES_PER_FILE = 256 << 10,
    FEWEST_FILES = 1 << 16,
    MOST_INIT_SEGMENTS = 2048,
};

/* How playlists name a file. Other files are named by the hashes of their URLs, and 0 is none. */
struct place {
    uint64_t previous;
    uint64_t next;
    uint64_t init;
    bool is_listed;
    bool is_last;
    bool is_kept;
};

struct file {
    struct place place;
    uint64_t source;         /* the checksum of the original whose start this is */
    uint64_t newest_serial;  /* of its stored originals */
    uint64_t waiting_serial; /* the same, until the store is told that it may change */
    enum segment_start start;
};

struct stream_map {
    pthread_mutex_t lock;
    struct recent *files;
    /* Held here, since they are the first of their streams to be evicted. */
    struct recent *init_segments;
};

static void release_init_segment(void *value)
{
    body_release(value);
}

struct stream_map *stream_map_create(uint64_t cache_bytes)
{
    struct stream_map *map = xmalloc(sizeof *map);
    pthread_mutex_init(&map->lock, NULL);
    map->files =
        recent_create(FEWEST_FILES + cache_bytes / CACHE_BYTES_PER_FILE, sizeof(struct file), NULL);
    map->init_segments =
        recent_create(MOST_INIT_SEGMENTS, sizeof(struct body *), release_init_segment);
    return map;
}

void stream_map_destroy(struct stream_map *map)
{
    recent_destroy(map->files);
    recent_destroy(map->init_segments);
    pthread_mutex_destroy(&map->lock);
    free(map);
}

/* Zeroed if it is not known. This and the next four need the lock. */
static struct file file_of(struct stream_map *map, uint64_t url_hash)
{
    const struct file *file = recent_find(map->files, url_hash);
    return file ? *file : (struct file){0};
}

/* By its own name, or else by a template that has the placeholder for one of its numbers. */
static struct place place_of(struct stream_map *map, const char *url)
{
    struct place place = file_of(map, hash_text(url)).place;
    struct buffer template = {0};
    struct url_number number = {0};
    while (!place.is_listed && manifest_next_template(url, &number, &template))
        place = file_of(map, hash_text(buffer_text(&template))).place;
    buffer_free(&template);
    return place;
}

static const char *obstacle_of(struct stream_map *map, struct place place, enum segment_start start)
{
    if (!place.is_listed)
        return "no playlist has been seen to list this segment";
    if (place.is_kept)
        return "a playlist needs its bytes as they are";
    /* A fragment loses only frames that nothing refers to, so its neighbours do not matter. */
    if (start == START_FRAGMENT)
        return recent_find(map->init_segments, place.init) ? NULL
                                                           : "its init segment has not been seen";
    if (start != START_INDEPENDENT)
        return "it is a segment that may depend on the one before";
    if (place.next ? file_of(map, place.next).start != START_INDEPENDENT : !place.is_last)
        return "the next segment may depend on it";
    return NULL;
}

/* The id of the file's stored original if that may change, only once. Otherwise its serial is 0. */
static struct object_id take_if_free(struct stream_map *map, uint64_t url_hash, struct place place)
{
    struct object_id id = {url_hash, 0};
    struct file *file = recent_find(map->files, url_hash);
    if (file && file->waiting_serial && !obstacle_of(map, place, file->start)) {
        id.serial = file->waiting_serial;
        file->waiting_serial = 0;
    }
    return id;
}

static struct object_id take_previous_if_free(struct stream_map *map, struct place place)
{
    return take_if_free(map, place.previous, file_of(map, place.previous).place);
}

static void tell_store(struct store *store, struct object_id first, struct object_id second)
{
    if (first.serial)
        store_allow_recoding(store, first);
    if (second.serial)
        store_allow_recoding(store, second);
}

void stream_map_note_reference(struct stream_map *map, struct store *store,
                               struct stream_reading *reading, const char *url,
                               const struct manifest_reference *reference)
{
    const uint64_t url_hash = hash_text(url);
    if (reference->kind == REFERENCE_INIT_SEGMENT)
        reading->init = reference->byte_range ? 0 : url_hash;
    if (reference->kind != REFERENCE_SEGMENT)
        return;
    const uint64_t previous = reference->is_first ? 0 : reading->previous;
    reading->previous = url_hash;

    pthread_mutex_lock(&map->lock);
    struct file *before = previous ? recent_find(map->files, previous) : NULL;
    if (before) {
        /* The start of a file says nothing of a range in it. */
        before->place.is_kept |= reference->byte_range;
        before->place.next = url_hash;
    }
    struct place *place = &((struct file *)recent_obtain(map->files, url_hash))->place;
    place->previous = previous ? previous : place->previous;
    place->init = reference->needs_init ? reading->init : 0;
    place->is_listed = true;
    place->is_last = reference->is_last;
    place->is_kept |= manifest_reference_keep_reason(reference) != NULL;
    const struct object_id earlier = take_previous_if_free(map, *place);
    const struct object_id own = take_if_free(map, url_hash, *place);
    pthread_mutex_unlock(&map->lock);
    tell_store(store, earlier, own);
}

static bool is_known(struct stream_map *map, const struct object *object)
{
    pthread_mutex_lock(&map->lock);
    const struct file file = file_of(map, object->id.url_hash);
    const bool known =
        file.source == object->representation.source &&
        (file.start != START_INIT || recent_find(map->init_segments, object->id.url_hash));
    pthread_mutex_unlock(&map->lock);
    return known;
}

static void learn_start(struct stream_map *map, const struct object *object)
{
    const struct body *body = object->body;
    const size_t size = body->size < SEGMENT_START_BYTES ? (size_t)body->size : SEGMENT_START_BYTES;
    uint8_t *bytes = xmalloc(size);
    const enum segment_start start = body_read_recent(body, bytes, size)
                                         ? segment_start_of((struct span){bytes, size})
                                         : START_UNKNOWN;
    pthread_mutex_lock(&map->lock);
    struct file *file = recent_obtain(map->files, object->id.url_hash);
    file->source = object->representation.source;
    file->start = start;
    if (start == START_INIT) {
        struct body **held = recent_obtain(map->init_segments, object->id.url_hash);
        body_release(held);
        *held = body_from_memory(bytes, size);
    } else {
        free(bytes);
    }
    pthread_mutex_unlock(&map->lock);
}

void stream_map_note_object(struct stream_map *map, struct store *store,
                            const struct object *object)
{
    const struct format *format = object_format(object);
    const bool may_be_init = format_is_streamed(format) && object->body->size < SEGMENT_START_BYTES;
    if (object->status != 200 || (format->kind != MEDIA_SEGMENT && !may_be_init))
        return;
    if (!is_known(map, object))
        learn_start(map, object);

    pthread_mutex_lock(&map->lock);
    const struct place place = place_of(map, object->url);
    struct file *file = recent_obtain(map->files, object->id.url_hash);
    if (object->representation.form == FORM_ORIGINAL && object->id.serial > file->newest_serial)
        file->waiting_serial = file->newest_serial = object->id.serial;
    const struct object_id earlier = take_previous_if_free(map, place);
    const struct object_id own = take_if_free(map, object->id.url_hash, place);
    pthread_mutex_unlock(&map->lock);
    tell_store(store, earlier, own);
}

bool stream_map_lists(struct stream_map *map, const char *url)
{
    pthread_mutex_lock(&map->lock);
    const bool is_listed = place_of(map, url).is_listed;
    pthread_mutex_unlock(&map->lock);
    return is_listed;
}

const char *stream_map_obstacle(struct stream_map *map, const struct object *object)
{
    const struct format *format = object_format(object);
    if (!format_is_streamed(format) || object->representation.form != FORM_ORIGINAL)
        return NULL;
    if (format->kind != MEDIA_SEGMENT)
        return stream_map_lists(map, object->url) ? "a playlist lists it as a segment" : NULL;
    pthread_mutex_lock(&map->lock);
    const struct file file = file_of(map, object->id.url_hash);
    const char *obstacle =
        obstacle_of(map, place_of(map, object->url),
                    file.source == object->representation.source ? file.start : START_UNKNOWN);
    pthread_mutex_unlock(&map->lock);
    return obstacle;
}

struct body *stream_map_init_segment(struct stream_map *map, const struct object *object)
{
    if (object_format(object)->kind != MEDIA_SEGMENT)
        return NULL;
    pthread_mutex_lock(&map->lock);
    struct body **held = file_of(map, object->id.url_hash).start == START_FRAGMENT
                             ? recent_find(map->init_segments, place_of(map, object->url).init)
                             : NULL;
    struct body *init = held ? body_retain(*held) : NULL;
    pthread_mutex_unlock(&map->lock);
    return init;
}
