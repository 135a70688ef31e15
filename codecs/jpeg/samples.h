/* A decoded picture as its components' planes, and the rows that a viewer makes of them. */
#ifndef STRATA_CODECS_JPEG_SAMPLES_H
#define STRATA_CODECS_JPEG_SAMPLES_H

#include "codecs/jpeg/source.h"
#include "codecs/quality/ssimulacra2.h"

/* Everything is borrowed. */
struct samples {
    const struct source *source;
    struct plane planes[JPEG_MAX_COMPONENTS]; /* each as coded, or at the picture's size */
    bool halved_chroma;                       /* it is 4:2:0, whatever the source is */
    uint8_t *spare; /* for samples_as_rgb(): a row for each component; NULL if all are full size */
};

/* A component's row at the picture's size: the plane's own, or else stretched into `out`. */
const uint8_t *samples_row(const struct samples *samples, unsigned component, size_t y,
                           uint8_t *out);
/* The result borrows `samples`. */
struct rgb_rows samples_as_rgb(const struct samples *samples);

#endif
