#include "codecs/video/boxes.h"

#include <libavutil/intreadwrite.h>
#include <string.h>

enum {
    HEADER_BYTES = 8,
    LONG_HEADER_BYTES = 16,
    MARK_BYTES = 22,
};

static const char mark[MARK_BYTES + 1] = "\0\0\0\x16"
                                         "freeStrata recoded";

struct boxes_seen {
    bool index;
    bool media;
    bool fragment;
    bool segment_index;
};

/* Zero if the box does not fit in `room`. */
static size_t box_size(const uint8_t *box, size_t room)
{
    uint64_t size = AV_RB32(box);
    if (size == 0) {
        size = room;
    } else if (size == 1 && room >= LONG_HEADER_BYTES) {
        size = AV_RB64(box + HEADER_BYTES);
    }
    return size >= HEADER_BYTES && size <= room ? (size_t)size : 0;
}

enum codec_status boxes_check(struct span file, struct codec_error *error)
{
    struct boxes_seen seen = {0};
    for (size_t at = 0; file.size - at >= HEADER_BYTES;) {
        const size_t size = box_size(file.data + at, file.size - at);
        if (size == 0) {
            return codec_stop(error, CODEC_FAILED, "is truncated or damaged (at byte %zu)", at);
        }
        const uint8_t *type = file.data + at + 4;
        seen.index |= memcmp(type, "moov", 4) == 0;
        seen.media |= memcmp(type, "mdat", 4) == 0;
        seen.fragment |= memcmp(type, "moof", 4) == 0;
        seen.segment_index |= memcmp(type, "sidx", 4) == 0;
        at += size;
    }
    if (!seen.index && seen.fragment) {
        return codec_stop(error, CODEC_DECLINED,
                          "is a fragment that needs a separate init segment");
    }
    if (!seen.index) {
        return codec_stop(error, CODEC_FAILED, "is truncated or damaged (it has no index)");
    }
    if (!seen.media) {
        return codec_stop(error, CODEC_DECLINED, "is an init segment, with no media of its own");
    }
    if (seen.segment_index) {
        return codec_stop(error, CODEC_DECLINED,
                          "has a segment index, so manifests address it by byte range");
    }
    return CODEC_OK;
}

void boxes_append_mark(struct buffer *file)
{
    buffer_append(file, mark, MARK_BYTES);
}

bool boxes_have_mark(struct span file)
{
    return file.size >= MARK_BYTES &&
           memcmp(file.data + file.size - MARK_BYTES, mark, MARK_BYTES) == 0;
}
