/* Reads and writes the boxes that MP4 and QuickTime files are made of. Every read is safe at any
 * offset. Any thread. */
#ifndef STRATA_CODECS_VIDEO_BOX_H
#define STRATA_CODECS_VIDEO_BOX_H

#include "base/span.h"

enum {
    BOX_HEADER_BYTES = 8,
    BOX_VERSION_BYTES = 4, /* a version and flags, with which many bodies begin */
};

/* Borrowed. Both are empty for a box that is not there. */
struct box {
    struct span whole;
    struct span body;
};

/* Takes the first box off `rest`. False, with `rest` as it was, unless a whole one is there. */
bool box_next(struct span *rest, struct box *box);
/* `types` has one or more, of four characters each, with a blank between them. */
bool box_is(struct box box, const char *types);
/* The first box on a path such as "mdia/minf/stbl". */
struct box box_find(struct span within, const char *path);
/* Big-endian, of up to eight bytes. Zero unless all of them are there. */
uint64_t box_number(struct span bytes, size_t offset, size_t size);
/* How many bytes its times take, which its version decides. */
size_t box_time_bytes(struct box box);

/* Starts a box of the same type as `model`, and returns where, for box_end(). */
size_t box_begin(struct buffer *out, struct box model);
size_t box_begin_new(struct buffer *out, const char *type);
void box_end(struct buffer *out, size_t start);
void box_put(struct buffer *out, uint64_t number, size_t size);
/* Appends the box, and returns where its body now starts. */
size_t box_copy(struct buffer *out, struct box box);
/* Overwrites a number, if all of it lies in `out`. */
void box_patch(struct buffer *out, size_t offset, uint64_t number, size_t size);

#endif
