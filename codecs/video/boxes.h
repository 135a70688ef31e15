/* The top-level boxes of an MP4 or QuickTime file. Any thread. */
#ifndef STRATA_CODECS_VIDEO_BOXES_H
#define STRATA_CODECS_VIDEO_BOXES_H

#include "codecs/codec.h"
#include "codecs/video/box.h"

/* Fails if the file is cut short. Declines a fragment, an init segment, and a file that players
 * address by byte range. */
enum codec_status boxes_check(struct span file, struct codec_error *error);
/* The mark of a recoded file is a box, which players skip. */
void boxes_append_mark(struct buffer *file);
bool boxes_have_mark(struct span file);
/* The first "trak" box that has pictures. */
struct box boxes_video_track(struct span file);

#endif
