/* The admin listener: the dashboard, /stats.json, /metrics and /healthz, on a thread of its own. */
#ifndef STRATA_ADMIN_ADMIN_H
#define STRATA_ADMIN_ADMIN_H

#include "admin/settings.h"
#include "admin/source.h"
#include "admin/traffic.h"

/* --admin, --admin-token, --admin-token-file and --admin-host. */
extern const struct option_row admin_options[];

/* For --check-config: logs one line and returns false if admin_start() would refuse these. */
bool admin_check_settings(const struct admin_settings *settings);
/* Logs "admin on ADDRESS:PORT", or one line with the cause and returns NULL. The address must not
 * be AF_UNSPEC. Copies `settings` and `source`; `traffic` must outlive the listener. */
struct admin *admin_start(const struct admin_settings *settings, struct traffic *traffic,
                          const struct admin_source *source);
/* With the real port, if 0 was asked for. */
const struct address *admin_address(const struct admin *admin);
/* No call to the source is made after this returns. Takes NULL. */
void admin_stop(struct admin *admin);

#endif
