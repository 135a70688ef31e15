/* Filling the cache at a start, from the index and the files. For store.c alone. */
#ifndef STRATA_STORE_RECOVERY_H
#define STRATA_STORE_RECOVERY_H

#include "store/lock.h"

void store_recover(struct store *store);

#endif
