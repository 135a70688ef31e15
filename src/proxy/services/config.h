/* One reading of the settings, with the files that they name loaded and their lists parsed. It
 * never changes once loaded, so any thread may read it. */
#ifndef STRATA_PROXY_SERVICES_CONFIG_H
#define STRATA_PROXY_SERVICES_CONFIG_H

#include "proxy/routing/access.h"
#include "proxy/routing/origins.h"
#include "proxy/routing/passwords.h"
#include "proxy/routing/rules.h"
#include "proxy/services/settings.h"
#include "proxy/tls/authority.h"
#include "proxy/tls/certificates.h"

struct config {
    struct settings settings;
    struct options options;
    struct access_rules access;
    struct origins origins;
    struct rules rules;
    bool gives_floor;            /* by a setting, and not only by default */
    struct passwords *passwords; /* NULL if none are needed */
    struct devices *devices;
    const char *ca_file;              /* NULL for the system's authorities alone */
    struct certificates certificates; /* none without TLS */
    struct authority *authority;      /* NULL without TLS inspection */
    struct config *older; /* the one that it replaced, which requests may still be using */
};

/* `running` is NULL at the start; on a reload it keeps the settings that need a restart, and is
 * freed with the result. Returns NULL, having printed the help or the cause, with the status to
 * exit with in `exit_status`. */
struct config *config_load(int argc, char *const *argv, struct config *running, int *exit_status);
/* Frees the older ones too. */
void config_free(struct config *config);

static inline bool config_is_reverse(const struct config *config)
{
    return config->origins.count > 0;
}

/* The floors that rules and settings give for a URL. If they give just one, the other is zero; if
 * none, both are the defaults. Rules may name the public site in `fields`, which are a request's or
 * an object's, or NULL. */
struct ruling config_ruling_for(const struct config *config, const char *url,
                                const struct fields *fields);

bool config_allows_tunnel_to(const struct config *config, uint16_t port);
/* The cache directory, given or by default, for the caller to free. */
char *config_cache_dir(const struct config *config);

#endif
