/* The pixels that a viewer gets for one component when some bits of its coefficients are missing,
 * found without writing or reading a scan. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_RENDER_H
#define STRATA_CODECS_JPEG_RENDER_H

#include "codecs/jpeg/skeleton.h"

/* Zeroed, it can be closed. */
struct renderer {
    struct source *source;
    unsigned component;
    struct skeleton skeleton;
    uint8_t *samples; /* before stretching; NULL if the component is at full size */
};

void renderer_open(struct renderer *renderer, struct source *source, unsigned component);
/* Fills `pixels`, which has the picture's width and height. */
void renderer_draw(struct renderer *renderer, const struct depth *depth, uint8_t *pixels);
void renderer_close(struct renderer *renderer);

#endif
