#include "codecs/video/file_extras.h"

#include "base/alloc.h"
#include "base/hash.h"
#include "codecs/video/boxes.h"
#include "codecs/video/sample_entry.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    MOST_DEPTH = 8
};

struct extra {
    uint64_t hash;
    uint32_t type;
};

static void add(struct buffer *extras, uint32_t type, struct span contents)
{
    const struct extra extra = {hash_bytes(contents.data, contents.size, type), type};
    buffer_append(extras, &extra, sizeof extra);
}

static int by_hash(const void *a, const void *b)
{
    const uint64_t first = ((const struct extra *)a)->hash;
    const uint64_t second = ((const struct extra *)b)->hash;
    return (first > second) - (first < second);
}

/* Whether one is missing from `kept`, and then its type. Frees both lists. */
static bool find_lost(struct buffer *wanted, struct buffer *kept, uint32_t *type)
{
    struct extra *lists[] = {(void *)wanted->data, (void *)kept->data};
    const size_t counts[] = {wanted->size / sizeof **lists, kept->size / sizeof **lists};
    for (size_t i = 0; i < 2; i++) {
        if (counts[i] > 0) {
            qsort(lists[i], counts[i], sizeof **lists, by_hash);
        }
    }
    size_t found = 0;
    for (size_t i = 0; i < counts[1] && found < counts[0]; i++) {
        found += lists[1][i].hash == lists[0][found].hash;
    }
    *type = found < counts[0] ? lists[0][found].type : 0;
    buffer_free(wanted);
    buffer_free(kept);
    return found < counts[0];
}

static void add_box(struct buffer *extras, struct box box)
{
    add(extras, (uint32_t)box_number(box.whole, 4, 4), box.body);
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than MOST_DEPTH. */
static void list_boxes(struct span rest, unsigned depth, struct buffer *extras)
{
    static const char structure[] =
        "ftyp free skip wide mdat moof sidx mfra mvhd iods mvex tkhd tref "
        "edts tapt mdhd hdlr vmhd smhd gmhd nmhd sthd dinf stbl "
        "\251too \251swr"; /* the last two name the muxer */
    for (struct box box; box_next(&rest, &box);) {
        if (depth < MOST_DEPTH && box_is(box, "moov trak mdia minf udta meta ilst")) {
            /* MP4's "meta" has a version, and QuickTime's has none. */
            const bool has_version = box_is(box, "meta") && box_number(box.body, 0, 4) == 0;
            list_boxes(span_after(box.body, has_version ? BOX_VERSION_BYTES : 0), depth + 1,
                       extras);
        } else if (!box_is(box, structure)) {
            add_box(extras, box);
        }
    }
}

static struct buffer boxes_of(struct span file, bool stripped)
{
    struct buffer extras = {0};
    const struct sample_entry entry = sample_entry_of(boxes_video_track(file));
    struct span rest = entry.children;
    /* Colours may be converted, and are compared by their meaning. */
    for (struct box child; box_next(&rest, &child);) {
        if (!sample_entry_is_coding(child) && !sample_entry_is_idle_crop(&entry, child) &&
            !box_is(child, "colr")) {
            add_box(&extras, child);
        }
    }
    if (!stripped) {
        list_boxes(file, 0, &extras);
    }
    return extras;
}

enum codec_status file_extras_compare_boxes(struct span original, struct span copy, bool stripped,
                                            struct codec_error *error)
{
    struct buffer wanted = boxes_of(original, stripped);
    struct buffer kept = boxes_of(copy, stripped);
    uint32_t type;
    if (!find_lost(&wanted, &kept, &type)) {
        return CODEC_OK;
    }
    char name[5] = "";
    for (unsigned i = 0; i < 4; i++) {
        const int letter = (int)(type >> (24 - 8 * i) & 0xff);
        name[i] = (char)(isalnum(letter) ? letter : '-');
    }
    return codec_stop(error, CODEC_DECLINED, "would lose its %s box", name);
}

/* The ids of Matroska elements. */
static const uint32_t segment_path[] = {0x18538067, 0x1654ae6b, 0xae}; /* to each track */
/* Video, its projection, and chapters with their editions, atoms and titles. */
static const uint32_t compared_groups[] = {0xe0, 0x7670, 0x1043a770, 0x45b9, 0xb6, 0x80};
/* What is compared by its meaning, or changes nothing for a player: field order, display size,
 * frame rate, colours, and the names and languages of editions and chapters. */
static const uint32_t ignored_elements[] = {0x9a,   0x9d,     0x54b0,   0x54ba, 0x54b2, 0x54b3,
                                            0x55b0, 0x2383e3, 0x2eb524, 0x45bc, 0x45db, 0x4598,
                                            0x437c, 0x437d,   0x437e,   0xbf,   0xec};

static bool is_among(uint32_t id, const uint32_t ids[], size_t count)
{
    while (count > 0 && ids[count - 1] != id) {
        count--;
    }
    return count > 0;
}

/* A number whose first set bit gives its length, and is a part of it only for an id. */
static uint64_t take_number(struct span *rest, bool is_id)
{
    size_t size = 1;
    while (size < 8 && !(box_number(*rest, 0, 1) & 0x100U >> size)) {
        size++;
    }
    const uint64_t number = box_number(*rest, 0, size);
    *rest = span_after(*rest, size);
    return is_id ? number : number & ((UINT64_C(1) << 7 * size) - 1);
}

static bool is_zero(struct span bytes)
{
    while (bytes.size > 0 && bytes.data[bytes.size - 1] == 0) {
        bytes.size--;
    }
    return bytes.size == 0;
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes no deeper than MOST_DEPTH. */
static void list_elements(struct span rest, unsigned depth, bool is_compared, struct buffer *extras)
{
    while (rest.size > 0 && depth < MOST_DEPTH) {
        const uint32_t id = (uint32_t)take_number(&rest, true);
        const uint64_t size = take_number(&rest, false);
        const struct span body = {rest.data, size < rest.size ? (size_t)size : rest.size};
        rest = span_after(rest, body.size);
        const bool is_group = is_among(id, compared_groups, ARRAY_LENGTH(compared_groups));
        if (is_group || is_among(id, segment_path, ARRAY_LENGTH(segment_path))) {
            list_elements(body, depth + 1, is_group, extras);
        } else if (is_compared && !is_zero(body) &&
                   !is_among(id, ignored_elements, ARRAY_LENGTH(ignored_elements))) {
            add(extras, id, (struct span){0});
        }
    }
}

enum codec_status file_extras_compare_elements(struct span original, struct span copy,
                                               struct codec_error *error)
{
    struct buffer wanted = {0};
    struct buffer kept = {0};
    uint32_t id;
    list_elements(original, 0, false, &wanted);
    list_elements(copy, 0, false, &kept);
    return find_lost(&wanted, &kept, &id)
               ? codec_stop(error, CODEC_DECLINED, "would lose its Matroska element %X", id)
               : CODEC_OK;
}
