/* Who may use the admin listener. No I/O after guard_init(). */
#ifndef STRATA_ADMIN_GUARD_H
#define STRATA_ADMIN_GUARD_H

#include "admin/settings.h"

struct guard {
    char *token; /* NULL if none is needed */
    char **hosts;
    size_t host_count;
};

/* Logs one line and returns false if the settings are unsafe or the token file cannot be read.
 * Either way, call guard_free(). */
bool guard_init(struct guard *guard, const struct admin_settings *settings);
void guard_free(struct guard *guard);

/* The arguments of the rest are request fields, NULL where absent. */

/* A name that the operator did not list may be another site's, rebound to our address. */
bool guard_allows_host(const struct guard *guard, const char *host);
/* The token as a Bearer credential, or as the password of a Basic one. */
bool guard_allows_credentials(const struct guard *guard, const char *authorization);
/* Another site's page can set no field of its own without a preflight, which we never grant. */
bool guard_allows_action(const char *strata_action, const char *sec_fetch_site);

#endif
