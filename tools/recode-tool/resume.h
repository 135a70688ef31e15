/* Lets shrink pass over a file that an earlier run with the same settings has finished, while
 * neither it nor its result has changed. `choice` tells apart the results that one file may get
 * under those settings. Any thread. */
#ifndef STRATA_RECODE_TOOL_RESUME_H
#define STRATA_RECODE_TOOL_RESUME_H

#include "tools/recode-tool/destination.h"
#include "tools/recode-tool/journal.h"
#include "tools/recode-tool/outcome.h"

struct resumable {
    struct journal *journal;
    const struct item *item;
    const struct destination *destination;
    bool in_place;
    unsigned choice;
};

/* Sets `outcome` if the file is finished. */
bool resume_find(const struct resumable *file, struct outcome *outcome);
/* Call it once the result is on disk. A failure is not kept, and so is tried again. */
void resume_keep(const struct resumable *file, const struct outcome *outcome);

#endif
