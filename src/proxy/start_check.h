/* Finds what would stop a start, beyond the settings themselves, and changes nothing. A proxy may
 * be running with the same settings meanwhile. */
#ifndef STRATA_PROXY_START_CHECK_H
#define STRATA_PROXY_START_CHECK_H

#include "base/log.h"
#include "proxy/services/config.h"

/* Logs each cause. */
bool start_check(const struct config *config);
/* If the cache is larger than its disk, logs that at `level` and returns false. */
bool start_check_disk(const struct config *config, enum log_level level);

#endif
