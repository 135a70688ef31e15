/* Whether a clip on disk is part of a stream that would break if it changed. Any thread. */
#ifndef STRATA_RECODE_TOOL_STREAM_MEMBER_H
#define STRATA_RECODE_TOOL_STREAM_MEMBER_H

#include "codecs/codec.h"

/* Reads the playlists in the file's folder and the one above. Declines a file that they need as it
 * is, and a segment unless it and the next are each known to play alone. */
enum codec_status stream_member_check(const char *path, struct codec_error *error);

#endif
