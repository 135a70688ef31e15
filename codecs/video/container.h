/* The containers that we read and write, told by their first bytes. Any thread. */
#ifndef STRATA_CODECS_VIDEO_CONTAINER_H
#define STRATA_CODECS_VIDEO_CONTAINER_H

#include "codecs/codec.h"

enum container_family {
    FAMILY_ISO, /* MP4 and its relatives */
    FAMILY_MATROSKA,
    FAMILY_TRANSPORT,
    FAMILY_BARE_AUDIO,
};

struct container {
    const char *name;
    const char *demuxer;
    const char *muxer;
    const char *content_type;
    enum container_family family;
    bool audio_only;
};

extern const struct container container_mp4;
extern const struct container container_quicktime;

/* NULL if unknown. Behind an ID3 tag that outruns `start`, audio is taken to be MP3. */
const struct container *container_find(struct span start);

#endif
