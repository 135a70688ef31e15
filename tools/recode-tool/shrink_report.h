/* shrink --csv and --json: a row for each file. */
#ifndef STRATA_RECODE_TOOL_SHRINK_REPORT_H
#define STRATA_RECODE_TOOL_SHRINK_REPORT_H

#include "tools/recode-tool/destination.h"
#include "tools/recode-tool/outcome.h"

/* There is a destination and an outcome for each item. False after a message. */
bool shrink_report_write(const struct request *request, const struct items *items,
                         const struct destination *destinations, const struct outcome *outcomes);
/* Whether the item counts: a file that was listed twice counts once, and a mirrored folder not at
 * all. */
bool shrink_report_lists(const struct item *item, const struct destination *destination,
                         const struct outcome *outcome);

#endif
