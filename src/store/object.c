#include "store/object.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/page_cache.h"
#include "codecs/worthwhile.h"
#include "http/transform.h"

#include <assert.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    ALLOCATION_OVERHEAD_BYTES = 24,
    /* Pages that are being sent are the last that the kernel gives up. */
    STAYS_CACHED_MS = 1000,
};

static void add_reference(atomic_uint *references)
{
    const unsigned before = atomic_fetch_add_explicit(references, 1, memory_order_relaxed);
    assert(before > 0);
}

/* True if it was the last. */
static bool drop_reference(atomic_uint *references)
{
    const unsigned before = atomic_fetch_sub_explicit(references, 1, memory_order_acq_rel);
    assert(before > 0);
    return before == 1;
}

struct body *body_from_file(int fd, uint64_t offset, uint64_t size, uint64_t checksum)
{
    struct body *body = xmalloc(sizeof *body);
    *body = (struct body){
        .references = 1, .size = size, .checksum = checksum, .fd = fd, .offset = offset};
    return body;
}

struct body *body_from_memory(uint8_t *memory, size_t size)
{
    struct body *body = body_from_file(-1, 0, size, hash_bytes(memory, size, 0));
    body->memory = memory;
    return body;
}

struct body *body_retain(struct body *body)
{
    add_reference(&body->references);
    return body;
}

void body_release(struct body **body)
{
    struct body *released = *body;
    *body = NULL;
    if (!released || !drop_reference(&released->references))
        return;
    if (released->fd >= 0)
        close(released->fd);
    free(released->memory);
    free(released);
}

bool body_read(const struct body *body, uint64_t position, void *data, size_t size)
{
    assert(position <= body->size && size <= body->size - position);
    if (!body->memory)
        return file_read_at(body->fd, data, size, body->offset + position);
    memcpy(data, body->memory + position, size);
    return true;
}

bool body_append(const struct body *body, struct buffer *out)
{
    const bool read = body_read(body, 0, buffer_reserve(out, body->size), body->size);
    buffer_commit(out, read ? body->size : 0);
    return read;
}

bool body_read_recent(const struct body *body, void *data, size_t size)
{
    const bool before = blocking_allow(true);
    const bool is_read = body_read(body, 0, data, size);
    blocking_allow(before);
    return is_read;
}

bool body_is_at_hand(struct body *body, uint64_t position, uint64_t size, int64_t now_ms)
{
    if (body->memory || llabs(now_ms - body->cached_ms) < STAYS_CACHED_MS)
        return true;
    const bool is_cached = page_cache_holds(body->fd, body->offset + position, size);
    if (is_cached && size == body->size)
        body->cached_ms = now_ms;
    return is_cached;
}

int body_open(const struct body *body, uint64_t *offset)
{
    *offset = body->offset;
    if (body->fd >= 0)
        return fcntl(body->fd, F_DUPFD_CLOEXEC, 0);
    const int fd = memfd_create("body", MFD_CLOEXEC);
    *offset = 0;
    if (fd < 0 || file_write_all(fd, (struct span){body->memory, body->size}))
        return fd;
    close(fd);
    return -1;
}

struct object *object_create(const char *url)
{
    struct object *object = xcalloc(1, sizeof *object);
    object->references = 1;
    object->url = xstrdup(url);
    object->id.url_hash = hash_text(url);
    object->representation.ssim = 1;
    return object;
}

void object_adopt_head(struct object *object, const struct object *source)
{
    assert(!object->instance);
    object->status = source->status;
    fields_free(&object->fields);
    fields_add_all(&object->fields, &source->fields);
    object->gateway = source->gateway;
    object->request_ms = source->request_ms;
    object->freshness = source->freshness;
}

struct object *object_copy(const struct object *source)
{
    struct object *object = object_create(source->url);
    object_adopt_head(object, source);
    object->id = source->id;
    object->selection = xstrdup(source->selection);
    object->source_address = source->source_address;
    object->fetch_ms = source->fetch_ms;
    object->representation = source->representation;
    if (source->ladder) {
        object->ladder = xmalloc(sizeof *object->ladder);
        *object->ladder = *source->ladder;
    }
    object->kept_reason = source->kept_reason ? xstrdup(source->kept_reason) : NULL;
    object->body = source->body ? body_retain(source->body) : NULL;
    return object;
}

struct object *object_derive(const struct object *source, enum object_form form, struct span bytes)
{
    assert(form != FORM_ORIGINAL);
    struct object *object = object_copy(source);
    object->representation.form = form;
    body_release(&object->body);
    object->body =
        body_from_memory(memcpy(xmalloc(bytes.size), bytes.data, bytes.size), bytes.size);
    free(object->kept_reason);
    object->kept_reason = NULL;
    return object;
}

struct object *object_seal(struct object *object)
{
    assert(object->references == 1 && !object->instance);
    static atomic_uint_fast64_t instances;
    object->instance = atomic_fetch_add_explicit(&instances, 1, memory_order_relaxed) + 1;
    object->etag = fields_get(&object->fields, "ETag");
    object->content_type = fields_get(&object->fields, "Content-Type");
    object->transform_refusal =
        transform_refusal(object->status, &object->fields, &object->freshness.control,
                          object_format(object)->kind == MEDIA_PLAYLIST);
    return object;
}

struct object *object_with_head_of(const struct object *source, const struct object *newer)
{
    struct object *object = object_copy(source);
    object_adopt_head(object, newer);
    return object_seal(object);
}

struct object *object_retain(struct object *object)
{
    assert(object->instance); /* only a sealed object may be shared */
    add_reference(&object->references);
    return object;
}

void object_release(struct object **object)
{
    struct object *released = *object;
    *object = NULL;
    if (!released || !drop_reference(&released->references))
        return;
    body_release(&released->body);
    fields_free(&released->fields);
    free(released->url);
    free(released->selection);
    free(released->ladder);
    free(released->kept_reason);
    free(released);
}

const struct format *object_format(const struct object *object)
{
    return format_by_id(object->representation.format_id);
}

const char *object_content_type(const struct object *object)
{
    const char *own = object->representation.content_type;
    return *own ? own : object->content_type;
}

bool object_is_converted_to_webp(const struct object *object)
{
    return object->representation.format_id != FORMAT_WEBP &&
           strcmp(object->representation.content_type, "image/webp") == 0;
}

bool object_can_be_layered_again(const struct object *object)
{
    return object->representation.form == FORM_RECODED && object_format(object)->is_reencoded &&
           object->representation.layers > 1;
}

const char *object_label(const struct object *object)
{
    const struct representation *representation = &object->representation;
    return *representation->coding ? representation->coding : representation->device;
}

size_t object_memory_bytes(const struct object *object)
{
    size_t bytes = sizeof *object + sizeof *object->body + strlen(object->url) +
                   strlen(object->selection) + object->fields.capacity * sizeof(struct field) +
                   (object->ladder ? sizeof *object->ladder : 0) +
                   (object->body->memory ? object->body->size : 0);
    for (size_t i = 0; i < object->fields.count; i++) {
        const struct field *field = &object->fields.items[i];
        bytes += field->name_length + strlen(field->value) + ALLOCATION_OVERHEAD_BYTES;
    }
    return bytes;
}

bool object_meets_floors(const struct object *object, struct floors floors)
{
    if (object->representation.score_skipped && floors.ssimulacra2 > 0)
        return false;
    for (size_t i = 0; object->ladder && i < object->ladder->count; i++)
        if (object->ladder->rungs[i].layers == object->representation.layers)
            return rung_meets(&object->ladder->rungs[i], floors);
    return false;
}

const struct rung *object_lower_rung(const struct object *object, bool last, struct floors floors)
{
    /* A cut measures nothing, so it could take a picture with no scores under the floor. */
    if (floors.ssimulacra2 > 0 && object->representation.ssimulacra2 == 0 &&
        object_format(object)->kind == MEDIA_PICTURE)
        return NULL;
    const struct rung *found = NULL;
    const uint64_t most_bytes = worthwhile_bytes(object->body->size);
    for (size_t i = 0; object->ladder && i < object->ladder->count; i++) {
        const struct rung *rung = &object->ladder->rungs[i];
        if (rung->layers < object->representation.layers && rung->bytes <= most_bytes &&
            rung_meets(rung, floors) && (last || !found))
            found = rung;
    }
    return found;
}
