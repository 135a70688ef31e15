/* What still.h and animation.h are asked for. */
#ifndef STRATA_CODECS_GRAPHICS_RUNG_JOB_H
#define STRATA_CODECS_GRAPHICS_RUNG_JOB_H

#include "codecs/floors.h"
#include "codecs/graphics/graphic.h"

/* Text and edges suffer from a lossy coding, so it must save this much against an exact one. */
#define RUNG_LOSSY_SHARE 0.85

struct rung_job {
    const struct graphic *graphic; /* it has passed graphic_check() */
    const struct layer_options *options;
    struct floors floors;
    bool to_webp;
    bool may_lose; /* cleared if the pixels turn out to need every value */
    struct codec_error *error;

    struct buffer *out; /* left empty if nothing can be made */
    bool has_lost;
    struct rung rung; /* its measures, if it has lost */
};

#endif
