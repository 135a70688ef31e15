/* Swaps the video of an MPEG transport stream, and leaves the packets of all other tracks and
 * tables as they are. Any thread. */
#ifndef STRATA_CODECS_VIDEO_TRANSPORT_SPLICE_H
#define STRATA_CODECS_VIDEO_TRANSPORT_SPLICE_H

#include "codecs/video/track.h"

/* Writes a marked stream to the empty buffer `out`. The clock references stay, and the video's
 * continuity counters start and end as they did, so it plays between the original's neighbours.
 * Stripping leaves out the table that names the service. */
void transport_splice(struct span original, const struct track *video, bool strip_metadata,
                      struct buffer *out);
bool transport_has_mark(struct span stream);

#endif
