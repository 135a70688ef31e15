/* Finds URL patterns that are written in another program's form, and would never match. Any thread.
 */
#ifndef STRATA_BASE_PATTERN_CHECK_H
#define STRATA_BASE_PATTERN_CHECK_H

#include "base/buffer.h"

#include <stdbool.h>

/* On false, appends the cause and the right form to `problem`. */
bool pattern_check(const char *pattern, struct buffer *problem);

#endif
