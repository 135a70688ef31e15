/* shrink --budget: layers every file, chooses rungs across all of them, and only then cuts. The
 * layered files wait in an unnamed temporary file. A requantised rung is no cut of another, so the
 * chosen one is made again. So is that of a file whose ladder came from the journal. */
#ifndef STRATA_RECODE_TOOL_FITTING_H
#define STRATA_RECODE_TOOL_FITTING_H

#include "tools/recode-tool/destination.h"
#include "tools/recode-tool/journal.h"
#include "tools/recode-tool/outcome.h"

struct fitting;

/* NULL, after a message, if the files cannot fit or the work was interrupted. The arguments must
 * outlive the result. */
struct fitting *fitting_make(const struct request *request, const struct items *items,
                             const struct destination *destinations, struct journal *journal);
/* A number for the item's chosen rung; zero if it has none. */
unsigned fitting_choice(const struct fitting *fitting, size_t index);
/* One item at its chosen rung, as in recode.h. Any thread. */
void fitting_recode(const struct fitting *fitting, size_t index, struct buffer *out,
                    struct outcome *outcome);
/* NULL is allowed. */
void fitting_free(struct fitting *fitting);

#endif
