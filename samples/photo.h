/* Synthetic landscapes with the smooth skies, hard edges and fine texture of real photos. */
#ifndef STRATA_SAMPLES_PHOTO_H
#define STRATA_SAMPLES_PHOTO_H

#include "base/buffer.h"

struct sample_photo {
    uint64_t seed; /* the same seed gives the same picture */
    unsigned width;
    unsigned height;
    int quality; /* on the IJG scale */
};

/* Appends a baseline 4:2:0 JPEG. Any thread. Ends the process if libjpeg refuses the size. */
void sample_photo_make(const struct sample_photo *photo, struct buffer *out);

#endif
