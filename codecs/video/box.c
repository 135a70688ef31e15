#include "codecs/video/box.h"

#include <string.h>

enum {
    TYPE_BYTES = 4,
    SIZE_TO_THE_END = 0,
    SIZE_FOLLOWS = 1,
};

uint64_t box_number(struct span bytes, size_t offset, size_t size)
{
    const struct span rest = span_after(bytes, offset);
    uint64_t number = 0;
    for (size_t i = 0; i < size && size <= rest.size; i++) {
        number = number << 8 | rest.data[i];
    }
    return number;
}

size_t box_time_bytes(struct box box)
{
    return box_number(box.body, 0, 1) == 1 ? 8 : 4;
}

bool box_next(struct span *rest, struct box *box)
{
    uint64_t size = box_number(*rest, 0, 4);
    size_t header_bytes = BOX_HEADER_BYTES;
    if (size == SIZE_TO_THE_END) {
        size = rest->size;
    } else if (size == SIZE_FOLLOWS) {
        size = box_number(*rest, BOX_HEADER_BYTES, 8);
        header_bytes += 8;
    }
    if (size < header_bytes || size > rest->size) {
        return false;
    }
    box->whole = (struct span){rest->data, (size_t)size};
    box->body = span_after(box->whole, header_bytes);
    *rest = span_after(*rest, (size_t)size);
    return true;
}

static bool has_type(struct box box, const char *type)
{
    return box.whole.size > 0 && memcmp(box.whole.data + 4, type, TYPE_BYTES) == 0;
}

bool box_is(struct box box, const char *types)
{
    for (; !has_type(box, types); types += TYPE_BYTES + 1) {
        if (types[TYPE_BYTES] == '\0') {
            return false;
        }
    }
    return true;
}

struct box box_find(struct span within, const char *path)
{
    for (struct box box; box_next(&within, &box);) {
        if (!has_type(box, path)) {
            continue;
        }
        if (path[TYPE_BYTES] == '\0') {
            return box;
        }
        within = box.body;
        path += TYPE_BYTES + 1;
    }
    return (struct box){0};
}

size_t box_begin_new(struct buffer *out, const char *type)
{
    const size_t start = out->size;
    box_put(out, 0, 4);
    buffer_append(out, type, TYPE_BYTES);
    return start;
}

size_t box_begin(struct buffer *out, struct box model)
{
    return box_begin_new(out, (const char *)model.whole.data + 4);
}

void box_end(struct buffer *out, size_t start)
{
    box_patch(out, start, out->size - start, 4);
}

void box_put(struct buffer *out, uint64_t number, size_t size)
{
    buffer_reserve(out, size);
    buffer_commit(out, size);
    box_patch(out, out->size - size, number, size);
}

size_t box_copy(struct buffer *out, struct box box)
{
    if (box.whole.size > 0) {
        buffer_append(out, box.whole.data, box.whole.size);
    }
    return out->size - box.body.size;
}

void box_patch(struct buffer *out, size_t offset, uint64_t number, size_t size)
{
    for (size_t i = 0; i < size && offset + size <= out->size; i++) {
        out->data[offset + i] = (uint8_t)(number >> 8 * (size - 1 - i));
    }
}
