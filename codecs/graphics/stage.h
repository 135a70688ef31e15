/* Puts the frames of a GIF or an animated PNG together, as a browser does. The contract of
 * codecs/codec.h applies. */
#ifndef STRATA_CODECS_GRAPHICS_STAGE_H
#define STRATA_CODECS_GRAPHICS_STAGE_H

#include "codecs/graphics/graphic.h"

struct area {
    size_t left;
    size_t top;
    size_t width;
    size_t height;
};

/* What becomes of a frame's area before the next is drawn. The numbers are PNG's. */
enum disposal {
    DISPOSAL_KEEP,
    DISPOSAL_CLEAR,
    DISPOSAL_RESTORE,
};

struct frame_control {
    struct area area;
    unsigned duration_ms;
    enum disposal disposal;
    bool blends; /* otherwise it replaces what is there */
};

/* Whether it is not empty, and lies within a picture of this size. */
bool area_fits(struct area area, struct dimensions size);
/* A copy of that part of `from`. */
enum codec_status stage_cut_out(const struct raster *from, struct area area, struct raster *part,
                                struct codec_error *error);
/* `part` has the area's size. */
void stage_draw(struct raster *stage, struct area area, const struct raster *part, bool blends);
/* Makes a transparent stage. */
enum codec_status stage_create(struct raster *stage, struct dimensions size,
                               struct codec_error *error);
/* Draws a frame, whose area fits, hands the stage to the sink, and disposes of the frame. */
enum codec_status stage_show(struct raster *stage, const struct frame_control *control,
                             const struct raster *part, struct frame_sink sink,
                             struct codec_error *error);

#endif
