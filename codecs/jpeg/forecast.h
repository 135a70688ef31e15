/* What a setting would cost and lose in one component, from its sample of blocks and with no
 * pixels. Losses are usually within a tenth of what is then measured. Pure functions. */
#ifndef STRATA_CODECS_JPEG_FORECAST_H
#define STRATA_CODECS_JPEG_FORECAST_H

#include "codecs/jpeg/steps.h"

struct forecast {
    struct setting setting;
    float bits;      /* only for comparing settings */
    float mean_loss; /* one less SSIM */
    float tile_loss; /* likewise, in the worst tile */
    float error;     /* its part of what ssimulacra2_error_of_score() gives */
};

struct forecast forecast_make(const struct survey *survey, struct setting setting);
/* One less the highest floor that a halved grid could meet, however fine its steps. */
float forecast_loss_by_halving(const struct survey *survey);

#endif
