/* The tuned ladder: a scan script chosen from one picture's coefficients. Runs inside the source's
 * guard. */
#ifndef STRATA_CODECS_JPEG_TUNE_H
#define STRATA_CODECS_JPEG_TUNE_H

#include "codecs/jpeg/meter.h"

enum {
    TUNE_MAX_STOPS = 8
};

/* The prefixes that were aimed at floors, as counts of scans, smallest first. */
struct stops {
    unsigned scans[TUNE_MAX_STOPS];
    size_t count;
};

/* Makes a lossless script with a stop just above `floor` and the meter's perceptual floor, unless
 * both are zero, and above each of the usual floors over that. With `only_lowest` there is just the
 * first stop. The whole script is always the last stop. */
void tune_script(struct meter *meter, double floor, bool only_lowest, struct script *script,
                 struct stops *stops);

#endif
