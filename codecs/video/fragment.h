/* Takes samples out of a media segment of fragmented MP4, and leaves its init segment valid. Any
 * thread. */
#ifndef STRATA_CODECS_VIDEO_FRAGMENT_H
#define STRATA_CODECS_VIDEO_FRAGMENT_H

#include "codecs/codec.h"

struct fragment_sample {
    size_t offset;
    uint32_t size;
    uint32_t flags;
    uint32_t duration;
    int64_t time;  /* of decoding */
    int64_t shown; /* the time of presentation */
    bool is_dropped;
};

/* One track's samples in decoding order. The bytes are borrowed. */
struct fragment {
    struct span bytes;
    uint32_t track_id;
    struct fragment_sample *samples;
    size_t count;
};

/* Declines a segment that fragment_write() could not keep sound. Whatever the result,
 * fragment_free() must follow. */
enum codec_status fragment_read(struct fragment *fragment, struct span init, struct span bytes,
                                uint32_t track_id, struct codec_error *error);
/* Writes it to the empty buffer `out`, less the samples that are dropped, which the first must not
 * be. The others are shown when they were, and together last as long as all did. Call it once. */
enum codec_status fragment_write(struct fragment *fragment, struct buffer *out,
                                 struct codec_error *error);
void fragment_free(struct fragment *fragment);

#endif
