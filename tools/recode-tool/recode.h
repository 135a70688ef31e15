/* Recodes one file in memory, for each of shrink's goals that looks at one file at a time. Each
 * function sets `outcome`, and fills the empty `out`, which the caller frees. Any thread. */
#ifndef STRATA_RECODE_TOOL_RECODE_H
#define STRATA_RECODE_TOOL_RECODE_H

#include "tools/recode-tool/outcome.h"
#include "tools/recode-tool/request.h"
#include "tools/recode-tool/series.h"

struct device_goal {
    struct variant_options options;
    double perceptual_floor;
};

/* Reads the file into the zeroed `input`, which the caller frees, and scales it if it is too wide.
 * False if there is nothing to recode. Unless `marked_bytes` is NULL, it gets the
 * file's recoded mark, and a marked file is declined. */
bool recode_read(const struct request *request, const struct item *item, struct input *input,
                 uint64_t *marked_bytes, struct outcome *outcome);
/* To the request's floors or count of layers. */
void recode_to_rung(const struct request *request, const struct item *item, struct buffer *out,
                    struct outcome *outcome);
/* To these floors, whatever the request's goal. */
void recode_to_floors(const struct request *request, struct floors floors, const struct item *item,
                      struct buffer *out, struct outcome *outcome);
void recode_for_device(const struct request *request, const struct device_goal *goal,
                       const struct item *item, struct buffer *out, struct outcome *outcome);

#endif
