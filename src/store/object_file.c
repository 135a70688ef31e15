#include "store/object_file.h"

#include "base/alloc.h"
#include "base/blocking.h"
#include "base/hash.h"
#include "base/page_cache.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>
#include <xxhash.h>

enum {
    LONGEST_RECORD_BYTES = 1 << 20,
    USUAL_RECORD_BYTES = 900,
    CHECK_PIECE_BYTES = 1 << 18,
    /* In place of a form. A release that knows no slices then drops the file, where it would
     * otherwise serve its empty body. */
    OUTLINE_MARK = FORM_VARIANT + 1,
};

/* These two are little-endian. */
struct preamble {
    char magic[16];
    uint64_t body_size;
    uint64_t checksum;
};

struct record_frame {
    uint64_t size;
    uint64_t checksum;
};

_Static_assert(sizeof(struct preamble) == OBJECT_FILE_BODY_OFFSET, "the layout is fixed");

static void put_number(struct buffer *out, uint64_t number)
{
    for (; number >= 0x80; number >>= 7)
        buffer_append_byte(out, (uint8_t)(number | 0x80));
    buffer_append_byte(out, (uint8_t)number);
}

static void put_real(struct buffer *out, double real)
{
    uint64_t bits;
    memcpy(&bits, &real, sizeof bits);
    put_number(out, bits);
}

static void put_text(struct buffer *out, const char *text)
{
    buffer_append(out, text, strlen(text) + 1);
}

/* After the first error every read gives zero or an empty string. */
struct reader {
    struct span rest;
    bool failed;
};

static uint64_t get_number(struct reader *reader)
{
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && reader->rest.size && !reader->failed; shift += 7) {
        const uint8_t byte = *reader->rest.data++;
        reader->rest.size--;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    reader->failed = true;
    return 0;
}

static uint64_t get_at_most(struct reader *reader, uint64_t highest)
{
    const uint64_t number = get_number(reader);
    reader->failed |= number > highest;
    return reader->failed ? 0 : number;
}

static unsigned get_unsigned(struct reader *reader)
{
    return (unsigned)get_at_most(reader, UINT32_MAX);
}

/* Small enough that no sum of times overflows. */
static int64_t get_time(struct reader *reader)
{
    return (int64_t)get_at_most(reader, UINT64_C(1) << 50);
}

static double get_real(struct reader *reader)
{
    const uint64_t bits = get_number(reader);
    double real;
    memcpy(&real, &bits, sizeof real);
    return real;
}

static const char *get_text(struct reader *reader)
{
    const uint8_t *start = reader->rest.data;
    const uint8_t *end = reader->failed ? NULL : memchr(start, '\0', reader->rest.size);
    if (!end) {
        reader->failed = true;
        return "";
    }
    reader->rest = (struct span){end + 1, reader->rest.size - (size_t)(end + 1 - start)};
    return (const char *)start;
}

/* Cuts what does not fit. */
static void get_text_into(struct reader *reader, char *text, size_t size)
{
    const char *stored = get_text(reader);
    const size_t length = strnlen(stored, size - 1);
    memcpy(text, stored, length);
    text[length] = '\0';
}

static void put_representation(struct buffer *out, const struct representation *representation)
{
    put_number(out, representation->is_outline ? OUTLINE_MARK : (unsigned)representation->form);
    put_number(out, representation->format_id);
    put_number(out, representation->source);
    put_number(out, representation->original_length);
    put_real(out, representation->ssim);
    put_number(out, representation->layers);
    put_number(out, representation->total_layers);
    put_number(out, representation->variant_id);
    put_text(out, representation->device);
    put_text(out, representation->coding);
    put_text(out, representation->content_type);
}

static void get_representation(struct reader *reader, struct representation *out)
{
    const uint64_t form = get_at_most(reader, OUTLINE_MARK);
    out->is_outline = form == OUTLINE_MARK;
    out->form = out->is_outline ? FORM_ORIGINAL : (enum object_form)form;
    out->format_id = get_unsigned(reader);
    out->source = get_number(reader);
    out->original_length = get_number(reader);
    out->ssim = get_real(reader);
    out->layers = get_unsigned(reader);
    out->total_layers = get_unsigned(reader);
    out->variant_id = get_unsigned(reader);
    get_text_into(reader, out->device, sizeof out->device);
    get_text_into(reader, out->coding, sizeof out->coding);
    get_text_into(reader, out->content_type, sizeof out->content_type);
}

static void put_ladder(struct buffer *out, const struct ladder *ladder)
{
    put_number(out, ladder ? ladder->count : 0);
    for (size_t i = 0; ladder && i < ladder->count; i++) {
        put_number(out, ladder->rungs[i].layers);
        put_number(out, ladder->rungs[i].bytes);
        put_real(out, ladder->rungs[i].ssim);
        put_real(out, ladder->rungs[i].floor_met);
    }
}

static struct ladder *get_ladder(struct reader *reader, unsigned total_layers)
{
    const size_t count = get_at_most(reader, LADDER_MAX_RUNGS);
    if (!count)
        return NULL;
    struct ladder *ladder = xcalloc(1, sizeof *ladder);
    ladder->total_layers = total_layers;
    ladder->count = count;
    for (size_t i = 0; i < count; i++) {
        ladder->rungs[i].layers = get_unsigned(reader);
        ladder->rungs[i].bytes = get_number(reader);
        ladder->rungs[i].ssim = get_real(reader);
        ladder->rungs[i].floor_met = get_real(reader);
    }
    return ladder;
}

/* These end the record, and are absent from that of the first release. Zero says that the score
 * was skipped. */
static void put_scores(struct buffer *out, const struct object *object)
{
    if (object->representation.ssimulacra2 == 0 && !object->representation.score_skipped)
        return;
    put_real(out, object->representation.ssimulacra2);
    for (size_t i = 0; object->ladder && i < object->ladder->count; i++)
        put_real(out, object->ladder->rungs[i].ssimulacra2);
}

static void get_scores(struct reader *reader, struct object *object)
{
    if (!reader->rest.size)
        return;
    object->representation.ssimulacra2 = (float)get_real(reader);
    object->representation.score_skipped = object->representation.ssimulacra2 == 0;
    for (size_t i = 0; object->ladder && i < object->ladder->count; i++)
        object->ladder->rungs[i].ssimulacra2 = (float)get_real(reader);
}

void object_record_write(const struct object *object, struct buffer *record)
{
    char address[ADDRESS_TEXT_SIZE];
    put_text(record, object->url);
    put_text(record, object->selection);
    put_number(record, object->body->size);
    put_number(record, object->body->checksum);
    put_number(record, object->status);
    put_number(record, object->fields.count);
    for (size_t i = 0; i < object->fields.count; i++) {
        put_text(record, object->fields.items[i].name);
        put_text(record, object->fields.items[i].value);
    }
    put_number(record, object->gateway);
    put_text(record, address_format(&object->source_address, address));
    put_number(record, (uint64_t)object->request_ms);
    put_number(record, (uint64_t)object->freshness.response_ms);
    put_number(record, (uint64_t)object->freshness.lifetime_seconds);
    put_number(record, object->fetch_ms);
    put_representation(record, &object->representation);
    put_ladder(record, object->ladder);
    put_text(record, object->kept_reason ? object->kept_reason : "");
    put_scores(record, object);
}

struct object *object_record_read(struct span record)
{
    struct reader reader = {.rest = record};
    struct object *object = object_create(get_text(&reader));
    object->selection = xstrdup(get_text(&reader));
    const uint64_t body_size = get_number(&reader);
    object->body = body_from_file(-1, OBJECT_FILE_BODY_OFFSET, body_size, get_number(&reader));
    object->status = get_unsigned(&reader);
    for (uint64_t count = get_number(&reader); count && !reader.failed; count--) {
        const char *name = get_text(&reader);
        fields_add(&object->fields, name, get_text(&reader));
    }
    object->gateway = get_number(&reader);
    address_parse(get_text(&reader), &object->source_address);
    object->request_ms = get_time(&reader);
    object->freshness = freshness_of(object->status, &object->fields, object->gateway,
                                     object->request_ms, get_time(&reader));
    object->freshness.lifetime_seconds = get_time(&reader);
    object->fetch_ms = get_unsigned(&reader);
    get_representation(&reader, &object->representation);
    object->ladder = get_ladder(&reader, object->representation.total_layers);
    const char *reason = get_text(&reader);
    object->kept_reason = *reason ? xstrdup(reason) : NULL;
    get_scores(&reader, object);
    if (reader.failed)
        object_release(&object);
    return object;
}

static struct preamble preamble_of(uint64_t body_size)
{
    struct preamble preamble = {.magic = "Strata object 1", .body_size = htole64(body_size)};
    preamble.checksum = htole64(hash_bytes(&preamble, offsetof(struct preamble, checksum), 0));
    return preamble;
}

static struct record_frame frame_of(struct span record)
{
    return (struct record_frame){htole64(record.size),
                                 htole64(hash_bytes(record.data, record.size, 0))};
}

static bool write_parts(int fd, const struct iovec *parts, size_t count, uint64_t offset)
{
    size_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += parts[i].iov_len;
    const ssize_t written = pwritev(fd, parts, (int)count, (off_t)offset);
    if (written >= 0 && (size_t)written < total)
        errno = ENOSPC;
    return written >= 0 && (size_t)written == total;
}

bool object_file_finish(int fd, uint64_t body_size, struct span tail, struct span record)
{
    struct preamble preamble = preamble_of(body_size);
    struct record_frame frame = frame_of(record);
    const struct iovec parts[] = {{&preamble, sizeof preamble},
                                  {(void *)tail.data, tail.size},
                                  {&frame, sizeof frame},
                                  {(void *)record.data, record.size}};
    /* One write that is cut short loses its end, the record, which is as plain to see. */
    if (tail.size == body_size)
        return write_parts(fd, parts, ARRAY_LENGTH(parts), 0);
    return write_parts(fd, parts + 1, ARRAY_LENGTH(parts) - 1,
                       sizeof preamble + body_size - tail.size) &&
           write_parts(fd, parts, 1, 0);
}

bool object_file_replace_record(int fd, uint64_t body_size, struct span record)
{
    struct record_frame frame = frame_of(record);
    const struct iovec parts[] = {{&frame, sizeof frame}, {(void *)record.data, record.size}};
    return write_parts(fd, parts, ARRAY_LENGTH(parts), OBJECT_FILE_BODY_OFFSET + body_size) &&
           ftruncate(fd, (off_t)object_file_size(body_size, record.size)) == 0;
}

uint64_t object_file_size(uint64_t body_size, size_t record_size)
{
    return OBJECT_FILE_BODY_OFFSET + body_size + sizeof(struct record_frame) + record_size;
}

/* False unless the preamble is sound and leaves room for a record. */
static bool read_body_size(const void *bytes, uint64_t file_size, uint64_t *body_size)
{
    struct preamble preamble;
    memcpy(&preamble, bytes, sizeof preamble);
    *body_size = le64toh(preamble.body_size);
    const struct preamble expected = preamble_of(*body_size);
    const uint64_t room = file_size - object_file_size(0, 0);
    return memcmp(&preamble, &expected, sizeof preamble) == 0 && *body_size <= room &&
           room - *body_size <= LONGEST_RECORD_BYTES;
}

static struct object *read_trailer(struct span trailer, uint64_t body_size)
{
    struct record_frame frame;
    memcpy(&frame, trailer.data, sizeof frame);
    const struct span record = {trailer.data + sizeof frame, le64toh(frame.size)};
    if (record.size > trailer.size - sizeof frame || frame_of(record).checksum != frame.checksum)
        return NULL;
    struct object *object = object_record_read(record);
    if (object && object->body->size != body_size)
        object_release(&object);
    return object;
}

static ssize_t read_parts(int fd, const struct iovec *parts, int count, uint64_t offset)
{
    return blocking_is_allowed() ? preadv(fd, parts, count, (off_t)offset)
                                 : page_cache_read(fd, parts, count, offset);
}

static bool read_part(int fd, void *data, size_t size, uint64_t offset)
{
    return read_parts(fd, &(struct iovec){data, size}, 1, offset) == (ssize_t)size;
}

/* One system call reads a file of up to `most` bytes, with the body landing at the start of its own
 * memory. */
static struct object *read_whole(int fd, size_t most)
{
    struct preamble preamble;
    uint8_t *memory = xmalloc(most - sizeof preamble);
    const struct iovec parts[] = {{&preamble, sizeof preamble}, {memory, most - sizeof preamble}};
    const ssize_t count = read_parts(fd, parts, ARRAY_LENGTH(parts), 0);
    struct object *object = NULL;
    uint64_t size = 0;
    if (count >= (ssize_t)object_file_size(0, 0) && read_body_size(&preamble, (size_t)count, &size))
        object = read_trailer((struct span){memory + size, (size_t)count - sizeof preamble - size},
                              size);
    if (object && hash_bytes(memory, size, 0) == object->body->checksum) {
        object->body->memory = memory;
        return object;
    }
    object_release(&object);
    free(memory);
    return NULL;
}

static struct object *read_head(int fd, uint64_t file_size)
{
    struct preamble preamble;
    uint64_t size;
    if (!read_part(fd, &preamble, sizeof preamble, 0) ||
        !read_body_size(&preamble, file_size, &size))
        return NULL;
    const size_t trailer_size = file_size - sizeof preamble - size;
    uint8_t *trailer = xmalloc(trailer_size);
    struct object *object = NULL;
    if (read_part(fd, trailer, trailer_size, sizeof preamble + size))
        object = read_trailer((struct span){trailer, trailer_size}, size);
    free(trailer);
    return object;
}

static struct object *read_any(int fd, uint64_t memory_limit)
{
    struct stat status;
    const uint64_t size = fstat(fd, &status) == 0 ? (uint64_t)status.st_size : 0;
    if (size < object_file_size(0, 0))
        return NULL;
    return size <= memory_limit ? read_whole(fd, size) : read_head(fd, size);
}

struct object *object_file_load(const struct folders *folders, uint64_t serial, uint64_t body_size,
                                uint64_t memory_limit)
{
    const int fd = folders_open_file(folders, serial, O_RDONLY);
    if (fd < 0)
        return NULL;
    /* A guess that is large enough saves asking for the size. */
    const uint64_t guess = object_file_size(body_size, USUAL_RECORD_BYTES);
    struct object *object = guess <= memory_limit ? read_whole(fd, guess) : NULL;
    if (!object)
        object = read_any(fd, memory_limit);
    if (object && !object->body->memory)
        object->body->fd = fd;
    else
        close(fd);
    if (object)
        object->id.serial = serial;
    else
        errno = EBADMSG;
    return object;
}

bool body_matches_checksum(const struct body *body)
{
    XXH3_state_t *state = XXH3_createState();
    uint8_t *piece = xmalloc(CHECK_PIECE_BYTES);
    bool is_read = XXH3_64bits_reset(state) == XXH_OK;
    for (uint64_t position = 0; is_read && position < body->size; position += CHECK_PIECE_BYTES) {
        const uint64_t left = body->size - position;
        const size_t size = left < CHECK_PIECE_BYTES ? left : CHECK_PIECE_BYTES;
        is_read = body_read(body, position, piece, size) &&
                  XXH3_64bits_update(state, piece, size) == XXH_OK;
    }
    const bool matches = is_read && XXH3_64bits_digest(state) == body->checksum;
    free(piece);
    XXH3_freeState(state);
    return matches;
}
