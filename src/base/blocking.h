/* Whether the calling thread may wait for the disk or the network. A serving thread may not, since
 * all its clients would wait too. In a build with tests, tests/blocking_guard.c ends the process if
 * one makes such a call. */
#ifndef STRATA_BASE_BLOCKING_H
#define STRATA_BASE_BLOCKING_H

#include <stdbool.h>

bool blocking_is_allowed(void);
/* Returns what held before, so that an exception can be undone. */
bool blocking_allow(bool allowed);

#endif
