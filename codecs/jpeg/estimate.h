/* What each coefficient of a component costs in bits and is worth in SSIM, estimated from the
 * coefficients alone and corrected by measurements. Runs inside the source's guard. */
#ifndef STRATA_CODECS_JPEG_ESTIMATE_H
#define STRATA_CODECS_JPEG_ESTIMATE_H

#include "codecs/jpeg/source.h"

/* A level is a count of missing bits, but for the last, which stands for DEPTH_ABSENT. */
enum {
    LEVEL_COUNT = 7,
    LEVEL_ABSENT = LEVEL_COUNT - 1,
};

/* A figure for each AC coefficient at each level. A depth's figure is the sum over coefficients. */
struct level_table {
    float at[LEVEL_COUNT][DCTSIZE2]; /* in a block's own order */
};

/* The loss, 1 - SSIM, of a tile or the whole plane is gain * (sum over `losses`) + offset. */
struct region {
    struct level_table losses;
    float gain;
    float offset;
};

struct estimate {
    size_t block_count;
    struct level_table bits;
    struct level_table squared_error; /* the mean for a pixel, in grey levels */
    struct region plane;
    size_t tile_count;
    struct region *tiles; /* as SSIM numbers them */
};

/* The first call, on a zeroed estimate, takes its memory from the source; later ones reuse it. */
void estimate_make(struct estimate *estimate, struct source *source, unsigned component);
/* Makes the estimate agree with what was measured for `depth`. */
void estimate_correct(struct estimate *estimate, const struct depth *depth, double mean_ssim,
                      const float *tile_ssims);

unsigned level_of_missing(uint8_t missing);
uint8_t missing_of_level(unsigned level);
float level_table_sum(const struct level_table *table, const struct depth *depth);
float region_loss(const struct region *region, const struct depth *depth);

#endif
