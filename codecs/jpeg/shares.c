#include "codecs/jpeg/shares.h"

#include <math.h>

/* What is left of each frequency's energy once 2 samples are averaged, and once 4 are. */
static const float LEFT_OF_HALVED[DCTSIZE] = {1, 0.962F, 0.854F, 0.691F, 0, 0.309F, 0.146F, 0.038F};
static const float LEFT_OF_QUARTERED[DCTSIZE] = {1, 0.821F, 0, 0.101F, 0, 0.045F, 0, 0.032F};
static const float WINDOW_VARIANCE = 1.5F * 1.5F;

/* Shares of one frequency's energy, along one axis. */
struct response {
    float stretched; /* that the decoder's interpolation lets through */
    float blurred;   /* that stays in the mean of a window */
    float halved;
    float quartered;
};

static struct response response_at(size_t frequency, size_t stretch)
{
    const float angle = (float)frequency * (float)M_PI / DCTSIZE;
    const float interpolated = (3 + cosf(angle)) / 4;
    const float in_pixels = angle / (float)stretch;
    return (struct response){
        .stretched = stretch > 1 ? interpolated * interpolated : 1,
        .blurred = expf(-WINDOW_VARIANCE * in_pixels * in_pixels),
        .halved = stretch > 1 ? interpolated * interpolated : LEFT_OF_HALVED[frequency],
        .quartered = (stretch > 1 ? LEFT_OF_HALVED : LEFT_OF_QUARTERED)[frequency],
    };
}

void shares_make(struct shares *shares, const struct grid *grid)
{
    for (size_t i = 0; i < DCTSIZE2; i++) {
        const struct response x = response_at(i % DCTSIZE, grid->across);
        const struct response y = response_at(i / DCTSIZE, grid->down);
        shares->of[VARIANCE_PLAIN][i] = 1.0F / DCTSIZE2;
        shares->of[VARIANCE_LOCAL][i] =
            x.stretched * y.stretched * (1 - x.blurred * y.blurred) / DCTSIZE2;
        shares->of[VARIANCE_HALVED][i] = x.halved * y.halved / DCTSIZE2;
        shares->of[VARIANCE_COARSE][i] = x.quartered * y.quartered / DCTSIZE2;
    }
}
