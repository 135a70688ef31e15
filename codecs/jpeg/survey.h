/* What requantising needs to know of a component: its masks, and a sample of its blocks on which
 * settings can be tried cheaply. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_SURVEY_H
#define STRATA_CODECS_JPEG_SURVEY_H

#include "codecs/jpeg/masking.h"

enum {
    SURVEY_MAGNITUDES = 128
};

struct sampled_block {
    JBLOCK values;
    JCOEF neighbouring_dcs[2]; /* on its left, and above */
    struct mask mask;
    float visibility;
    float variances[VARIANCE_KINDS]; /* of its AC, with what its grid has lost */
    float lost;
    float share_of_tile;
};

/* The sample's values at one place of a block, by magnitude. The largest are left out. */
struct histogram {
    float counts[SURVEY_MAGNITUDES];
    float weights[CONCERNS][SURVEY_MAGNITUDES]; /* summed over their blocks */
    int end;                                    /* a multiple of DCTSIZE, from which all are zero */
};

/* Arrays of DCTSIZE2 are in a block's own order. The memory is the source's. */
struct survey {
    struct grid grid;
    struct shares shares;
    const struct mask *masks;

    struct sampled_block *sample; /* from all over the picture */
    size_t sample_size;
    struct mask mean_mask;
    struct histogram histograms[DCTSIZE2];

    struct sampled_block *tiles; /* the blocks of the tiles that are likeliest to miss a floor */
    size_t tile_count;
    size_t blocks_in_tile;
};

/* `coarseness` is about that of the settings which will be tried. */
void survey_make(struct survey *survey, struct source *source, const struct grid *grid,
                 float coarseness);

#endif
