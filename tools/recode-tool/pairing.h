/* Finds each original's copy among other files, by name. */
#ifndef STRATA_RECODE_TOOL_PAIRING_H
#define STRATA_RECODE_TOOL_PAIRING_H

#include "tools/recode-tool/walk.h"

struct pairing {
    const struct item *copy; /* NULL if there is none */
    bool is_ambiguous;       /* several have its name with another extension */
};

/* One for each original, which the caller frees. A copy has the same relative name; or else it is
 * media that no original is named like, with an extension added or changed. */
struct pairing *pairing_by_name(const struct items *originals, const struct items *copies);

#endif
