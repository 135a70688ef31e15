/* The tags before and after the sound of an MP3 or ADTS file: ID3, APE and Lyrics3. Any thread. */
#ifndef STRATA_CODECS_VIDEO_AUDIO_TAGS_H
#define STRATA_CODECS_VIDEO_AUDIO_TAGS_H

#include "codecs/codec.h"

enum {
    ID3_V1_BYTES = 128
};

/* The ID3v2 tags at its start, and all those at its end. Either may be empty. */
struct span audio_tags_leading(struct span file);
struct span audio_tags_trailing(struct span file);
/* Appends ID3v2 tags with one more text frame. Declines tags that this would spoil, or that hold
 * offsets into the sound. */
enum codec_status audio_tags_extend(struct span tags, const char *key, const char *value,
                                    struct buffer *out, struct codec_error *error);

#endif
