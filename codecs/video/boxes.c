#include "codecs/video/boxes.h"

#include <string.h>

enum {
    MARK_BYTES = 22
};

static const char mark[MARK_BYTES + 1] = "\0\0\0\x16"
                                         "freeStrata recoded";

static bool has(struct span file, const char *type)
{
    return box_find(file, type).whole.size > 0;
}

enum codec_status boxes_check(struct span file, struct codec_error *error)
{
    struct span rest = file;
    for (struct box box; box_next(&rest, &box);) {
    }
    if (rest.size >= BOX_HEADER_BYTES) {
        return codec_stop(error, CODEC_FAILED, "is truncated or damaged (at byte %zu)",
                          file.size - rest.size);
    }
    if (!has(file, "moov") && has(file, "moof")) {
        return codec_stop(error, CODEC_DECLINED,
                          "is a fragment that needs a separate init segment");
    }
    if (!has(file, "moov")) {
        return codec_stop(error, CODEC_FAILED, "is truncated or damaged (it has no index)");
    }
    if (!has(file, "mdat")) {
        return codec_stop(error, CODEC_DECLINED, "is an init segment, with no media of its own");
    }
    if (has(file, "sidx")) {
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
    for (struct box box; box_next(&file, &box);) {
        if (box.whole.size == MARK_BYTES && memcmp(box.whole.data, mark, MARK_BYTES) == 0) {
            return true;
        }
    }
    return false;
}

struct box boxes_video_track(struct span file)
{
    struct span rest = box_find(file, "moov").body;
    for (struct box box; box_next(&rest, &box);) {
        const struct span handler = box_find(box.body, "mdia/hdlr").body;
        if (box_is(box, "trak") && span_has_at(handler, 8, "vide")) {
            return box;
        }
    }
    return (struct box){0};
}
