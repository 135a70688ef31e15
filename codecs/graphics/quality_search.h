/* Finds about the lowest quality at which a lossy coder meets the floors, by measuring what it
 * makes. The contract of codecs/codec.h applies. */
#ifndef STRATA_CODECS_GRAPHICS_QUALITY_SEARCH_H
#define STRATA_CODECS_GRAPHICS_QUALITY_SEARCH_H

#include "codecs/image/gauge.h"

enum {
    SEARCH_TOP_QUALITY = 100
};

/* Empty when zeroed. */
struct attempt {
    unsigned quality;
    struct buffer bytes;
    struct raster shown; /* what a viewer would see */
    struct fidelity fidelity;
    double score; /* zero if not measured */
};

struct quality_search {
    /* Fills the empty `bytes` and `shown` for the attempt's quality. */
    enum codec_status (*code)(void *context, struct attempt *attempt, struct codec_error *error);
    void *context;
    struct gauge *gauge;
    struct floors floors;
    unsigned first_quality;
    unsigned tries; /* it takes a few more while none has passed, or one only by far */
    size_t max_bytes;
};

/* A first quality for these floors, from the one that mostly meets the proxy's. */
unsigned quality_search_start(unsigned usual_quality, struct floors floors);
/* Leaves `best` empty if nothing within max_bytes meets the floors. The caller frees it. */
enum codec_status quality_search(const struct quality_search *search, struct attempt *best,
                                 struct codec_error *error);
void attempt_free(struct attempt *attempt);

#endif
