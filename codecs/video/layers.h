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
    unsigned referenced; /* by their headers, no frame needs a layer above this many */
    bool has_messages;   /* on a frame other than a key frame */
};

struct layers layers_find(const struct track *video);
void layers_free(struct layers *layers);
/* The frames of the lowest `kept` layers, each lasting until the next. The caller frees the
 * track, which borrows their bytes. */
struct track layers_keep(const struct layers *layers, unsigned kept);

/* Writes the clip whose video they are, with only the lowest `kept` layers. */
enum codec_status layers_write(const struct layers *layers, const struct clip *clip, unsigned kept,
                               bool strip_metadata, struct buffer *out, struct codec_error *error);
/* As codec_ops.cut(). */
enum codec_status layers_cut(struct span file, unsigned kept, struct buffer *out,
                             struct codec_error *error);

#endif
