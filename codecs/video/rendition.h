/* The renditions of an adaptive stream, and which a class of device should be offered. Any
 * thread. */
#ifndef STRATA_CODECS_VIDEO_RENDITION_H
#define STRATA_CODECS_VIDEO_RENDITION_H

#include "codecs/codec.h"

/* What the manifest does not say is zero or false. */
struct rendition {
    size_t number; /* from 1, in the manifest's order; 0 for one that serves trick play */
    uint64_t width;
    uint64_t height;
    uint64_t bits_per_second;
    double frame_rate;
    /* Stands for all that may confine a player to some renditions: codecs, groups and server. */
    uint64_t set;
    bool has_video;
    bool is_unlabelled; /* it may be video or sound alone */
    bool is_h264;
    bool is_beyond_baseline; /* any video other than baseline H.264 */
    bool wanted;
};

/* choose() is given a part of a manifest's renditions at a time, never a part of a set. They are
 * all `wanted` until it says otherwise. */
struct rendition_chooser {
    void (*choose)(void *context, struct rendition renditions[], size_t count);
    void *context;
};

/* Notes what an RFC 6381 list such as "avc1.42c00d,mp4a.40.2" says, also in `set`. */
void rendition_read_codecs(struct rendition *rendition, struct span codecs);
/* Makes `value` a part of what tells the rendition's set from others. */
void rendition_confine(struct rendition *rendition, struct span value);
/* Settles which of them have video, and asks the chooser. Returns how many are not wanted. */
size_t renditions_choose(struct rendition renditions[], size_t count,
                         struct rendition_chooser chooser);
/* Leaves video wanted in each set that has any, and all sound. For `baseline`, a set in another
 * codec than H.264 may go whole. Borrows the options. */
struct rendition_chooser rendition_chooser_for_device(const struct variant_options *options);

#endif
