/* What requantising needs to know of a component: its masks, and a sample of its blocks on which
 * settings can be tried cheaply. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_SURVEY_H
#define STRATA_CODECS_JPEG_SURVEY_H

#include "codecs/jpeg/masking.h"

enum {
    SURVEY_MAGNITUDES = 128
};

/* The ways in which errors in coefficients add up to a variance in pixels. */
enum variance_kind {
    VARIANCE_PLAIN,  /* over the block */
    VARIANCE_LOCAL,  /* within a window of SSIM */
    VARIANCE_COARSE, /* of the picture at a quarter of its size */
    VARIANCE_KINDS,
};

struct sampled_block {
    JBLOCK values;
    struct mask mask;
    float variances[VARIANCE_KINDS]; /* of its AC */
};

/* Arrays of DCTSIZE2 are in a block's own order. The memory is the source's. */
struct survey {
    bool chroma;
    size_t across; /* pixels to a sample */
    size_t down;
    size_t block_count;
    const UINT16 *old_steps;
    float shares[VARIANCE_KINDS][DCTSIZE2]; /* of each squared coefficient */
    const struct mask *masks;

    struct sampled_block *sample; /* from all over the picture */
    size_t sample_size;
    struct sampled_block *tiles; /* the blocks of the tiles that are likeliest to miss a floor */
    size_t tile_count;
    size_t blocks_in_tile;

    /* Of the sample: means of mask_visibility(), and how often each magnitude occurs, but for the
     * largest. */
    float fine_visibility;
    float coarse_visibility;
    uint32_t counts[DCTSIZE2][SURVEY_MAGNITUDES];
    int count_ends[DCTSIZE2]; /* multiples of DCTSIZE, from which the counts are zero */
};

void survey_make(struct survey *survey, struct source *source, unsigned component);

#endif
