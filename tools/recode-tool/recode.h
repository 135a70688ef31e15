/* Recodes one file in memory, for each of shrink's goals that looks at one file at a time. Each
 * function sets `outcome`, and fills the empty `out`, which the caller frees. Any thread. */
#ifndef STRATA_RECODE_TOOL_RECODE_H
#define STRATA_RECODE_TOOL_RECODE_H

#include "tools/recode-tool/request.h"
#include "tools/recode-tool/series.h"
#include "tools/recode-tool/summary.h"

struct device_goal {
    struct variant_options options;
    double perceptual_floor;
};

/* To the request's floors or count of layers. */
void recode_to_rung(const struct request *request, const struct item *item, struct buffer *out,
                    struct outcome *outcome);
/* To these floors, whatever the request's goal. */
void recode_to_floors(const struct request *request, struct floors floors, const struct item *item,
                      struct buffer *out, struct outcome *outcome);
void recode_for_device(const struct request *request, const struct device_goal *goal,
                       const struct item *item, struct buffer *out, struct outcome *outcome);

#endif
