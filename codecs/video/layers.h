/* Sorts a video track's frames into temporal layers by their headers and timestamps alone.
 * Dropping the top layers leaves the numbers of the others as they were. That the frames which
 * remain decode as before is likely, not certain: measure.h checks it. */
#ifndef STRATA_CODECS_VIDEO_LAYERS_H
#define STRATA_CODECS_VIDEO_LAYERS_H

#include "codecs/video/clip.h"

struct layers {
    const struct track *video; /* borrowed */
    uint8_t *of_packet;        /* the base layer is 0 */
    unsigned count;
};

struct layers layers_find(const struct track *video);
void layers_free(struct layers *layers);
/* The frames of the lowest `kept` layers, each lasting until the next. The caller frees it. */
struct track layers_keep(const struct layers *layers, unsigned kept);

/* Writes the file with only the lowest `kept` layers, as codec_ops.cut() does. */
enum codec_status layers_cut(struct span file, unsigned kept, struct buffer *out,
                             struct codec_error *error);

#endif
