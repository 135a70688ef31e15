#include "codecs/video/nal.h"

#include <string.h>

enum {
    START_CODE_BYTES = 3
};

static void skip(struct span *bytes, size_t count)
{
    bytes->data += count;
    bytes->size -= count;
}

static size_t find_start_code(struct span bytes)
{
    const uint8_t *found =
        bytes.size > 0 ? memmem(bytes.data, bytes.size, "\0\0\1", START_CODE_BYTES) : NULL;
    return found != NULL ? (size_t)(found - bytes.data) : bytes.size;
}

static bool next_after_start_code(struct span *rest, struct span *unit)
{
    const size_t start = find_start_code(*rest);
    if (start == rest->size) {
        return false;
    }
    skip(rest, start + START_CODE_BYTES);
    *unit = (struct span){rest->data, find_start_code(*rest)};
    skip(rest, unit->size);
    return true;
}

static bool next_after_length(struct span *rest, unsigned length_bytes, struct span *unit)
{
    if (rest->size < length_bytes) {
        return false;
    }
    size_t size = 0;
    for (unsigned i = 0; i < length_bytes; i++) {
        size = size << 8 | rest->data[i];
    }
    if (size > rest->size - length_bytes) {
        return false;
    }
    *unit = (struct span){rest->data + length_bytes, size};
    skip(rest, length_bytes + size);
    return true;
}

bool nal_next(struct nal_reader *reader, struct span *unit)
{
    while (reader->length_bytes == NAL_START_CODES
               ? next_after_start_code(&reader->rest, unit)
               : next_after_length(&reader->rest, reader->length_bytes, unit)) {
        if (unit->size >= 2) {
            return true;
        }
    }
    return false;
}
