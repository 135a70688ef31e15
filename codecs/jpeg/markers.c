#include "codecs/jpeg/markers.h"

#include <assert.h>
#include <string.h>

enum {
    MARKER_BYTES = 2,
    LENGTH_BYTES = 2,
};

bool jpeg_recognises(struct span start)
{
    return start.size >= 3 && start.data[0] == MARKER_PREFIX && start.data[1] == MARKER_SOI &&
           start.data[2] == MARKER_PREFIX;
}

/* The offset of the next marker that starts a segment, or the file's size. Stuffed zeros, restart
 * markers and fill bytes are passed over. */
static size_t find_marker(struct span file, size_t offset)
{
    while (offset + 1 < file.size) {
        const uint8_t *prefix = memchr(file.data + offset, MARKER_PREFIX, file.size - offset - 1);
        if (!prefix)
            break;
        offset = (size_t)(prefix - file.data);
        const uint8_t code = prefix[1];
        if (code != 0 && code != MARKER_PREFIX &&
            (code < MARKER_RESTART_FIRST || code > MARKER_RESTART_LAST))
            return offset;
        offset++;
    }
    return file.size;
}

bool jpeg_next_segment(struct span file, struct jpeg_segment *segment)
{
    const size_t start = find_marker(file, segment->end ? segment->end : MARKER_BYTES);
    *segment = (struct jpeg_segment){.start = start, .end = file.size};
    if (start == file.size || !jpeg_recognises(file))
        return false;
    const uint8_t *bytes = file.data + start;
    if (bytes[1] == MARKER_EOI) {
        segment->marker = MARKER_EOI;
        segment->end = start + MARKER_BYTES;
        return false;
    }
    const size_t available = file.size - start - MARKER_BYTES;
    if (bytes[1] == MARKER_SOI || available < LENGTH_BYTES)
        return false;
    const size_t length = (size_t)bytes[2] << 8 | bytes[3];
    if (length < LENGTH_BYTES || length > available)
        return false;
    segment->end = start + MARKER_BYTES + length;
    if (bytes[1] == MARKER_SOS) {
        segment->end = find_marker(file, segment->end);
        if (segment->end == file.size)
            return false;
    }
    segment->marker = bytes[1];
    segment->payload = (struct span){bytes + MARKER_BYTES + LENGTH_BYTES, length - LENGTH_BYTES};
    return true;
}

bool jpeg_segment_is_metadata(const struct jpeg_segment *segment)
{
    return segment->marker == MARKER_COMMENT ||
           (segment->marker >= MARKER_APP0 && segment->marker <= MARKER_APP15);
}

bool jpeg_segment_is(const struct jpeg_segment *segment, enum jpeg_marker marker, const char *label)
{
    const size_t length = strlen(label);
    return segment->marker == marker && segment->payload.size >= length &&
           memcmp(segment->payload.data, label, length) == 0;
}

void jpeg_append_segment(struct buffer *out, enum jpeg_marker marker, struct span payload)
{
    const size_t length = payload.size + LENGTH_BYTES;
    assert(length <= UINT16_MAX);
    const uint8_t head[] = {MARKER_PREFIX, (uint8_t)marker, (uint8_t)(length >> 8),
                            (uint8_t)length};
    buffer_append(out, head, sizeof head);
    buffer_append(out, payload.data, payload.size);
}
