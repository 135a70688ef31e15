/* SSIMULACRA 2.1's published constants, which turn its errors into one score. Pure functions. */
#ifndef STRATA_CODECS_QUALITY_SSIMULACRA2_WEIGHTS_H
#define STRATA_CODECS_QUALITY_SSIMULACRA2_WEIGHTS_H

#include <stdbool.h>
#include <stddef.h>

enum {
    SSIMULACRA2_SCALES = 6
};

enum xyb_channel {
    XYB_X, /* red against green */
    XYB_Y, /* lightness */
    XYB_B, /* blue against yellow */
    XYB_CHANNELS,
};

enum error_map {
    MAP_STRUCTURE,   /* one less SSIM */
    MAP_EDGES_ADDED, /* ringing and blocks */
    MAP_EDGES_LOST,  /* blur */
    MAP_COUNT,
};

/* A figure for the mean of each map, and one for the mean of its fourth power. */
struct map_figures {
    double first[MAP_COUNT];
    double fourth[MAP_COUNT];
};

/* The weights of a channel at one of the picture's `scale_count` scales. NULL where all are so
 * small that the channel need not be compared. */
const struct map_figures *ssimulacra2_weights(enum xyb_channel channel, size_t scale,
                                              size_t scale_count);
double ssimulacra2_score_of_error(double error);
/* The weighted sum of errors that gives a score. Unlike the score, it is roughly proportional to
 * the damage, so searches steer by it. */
double ssimulacra2_error_of_score(double score);

#endif
