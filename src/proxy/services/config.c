#include "proxy/services/config.h"

#include "base/alloc.h"
#include "base/log.h"
#include "http/vary.h"
#include "proxy/routing/site.h"
#include "proxy/tls/pem.h"

#include <stdlib.h>

enum {
    EXIT_USAGE = 2
};

static void add_networks(struct networks *networks, const struct text_list *texts)
{
    for (size_t i = 0; i < texts->count; i++)
        networks_add(networks, texts->items[i]);
}

static bool parse_lists(struct config *config, struct buffer *error)
{
    const struct settings *settings = &config->settings;
    add_networks(&config->access.clients, &settings->allow);
    add_networks(&config->access.purgers, &settings->purge_from);
    add_networks(&config->access.balancers, &settings->trust_forwarded);
    add_networks(&config->access.inspected, &settings->inspect_clients);
    add_networks(&config->access.destinations, &settings->allow_destinations);
    networks_add_own_addresses(&config->access.own);
    config->access.admin = settings->admin.address;
    config->access.admin_reachable = settings->allow_admin_destination;
    config->origins.preserve_host = settings->preserve_host;
    for (size_t i = 0; i < settings->rules.count; i++)
        rules_add(&config->rules, settings->rules.items[i], error);
    if (rules_name_front_page(&config->rules))
        log_warning("a rule for / matches the front page alone; write /* for every path, or =/");
    for (size_t i = 0; i < settings->origins.count; i++) {
        if (!origins_add(&config->origins, settings->origins.items[i], error)) {
            buffer_printf(error, " (origin %s)", settings->origins.items[i]);
            return false;
        }
    }
    return true;
}

static const char *find_conflict(const struct config *config)
{
    const struct settings *settings = &config->settings;
    if (settings->tls_certificates.count != settings->tls_keys.count)
        return "tls-cert and tls-key go together: give one key for each certificate";
    if (settings->proxy_protocol && !settings->trust_forwarded.count)
        return "proxy-protocol needs the balancers' addresses: give trust-forwarded too";
    if (settings->tls_certificates.count && !config_is_reverse(config))
        return "tls-cert is for reverse mode: give an origin too";
    const int inspection_parts =
        (settings->inspect_ca_certificate != NULL) + (settings->inspect_ca_key != NULL) +
        (settings->inspect_hosts.count > 0) + (settings->inspect_clients.count > 0);
    if (inspection_parts && config_is_reverse(config))
        return "TLS inspection is for a forward proxy: a reverse one takes tls-cert";
    if (inspection_parts && inspection_parts < 4)
        return "TLS inspection needs all of inspect-ca-cert, inspect-ca-key, inspect-client and "
               "inspect-host";
    if (settings->intercept && config_is_reverse(config))
        return "intercept and origin are different modes: give one of them";
    if (settings->password_file && config_is_reverse(config))
        return "password-file is for a forward proxy: browsers send no proxy password to an origin";
    return NULL;
}

static bool load_certificates(struct config *config, struct buffer *error)
{
    const struct settings *settings = &config->settings;
    for (size_t i = 0; i < settings->tls_keys.count; i++)
        if (!certificates_add(&config->certificates, settings->tls_certificates.items[i],
                              settings->tls_keys.items[i], error))
            return false;
    if (settings->inspect_ca_key)
        config->authority =
            authority_load(settings->inspect_ca_certificate, settings->inspect_ca_key, error);
    return !settings->inspect_ca_key || config->authority;
}

static bool load_files(struct config *config, struct buffer *error)
{
    const struct settings *settings = &config->settings;
    struct buffer authorities = {0};
    const char *inherited = getenv("SSL_CERT_FILE");
    config->ca_file =
        settings->origin_ca || !inherited || !*inherited ? settings->origin_ca : inherited;
    const bool readable =
        !settings->origin_ca || pem_read("origin-ca", settings->origin_ca, &authorities, error);
    pem_free(&authorities);
    if (!readable || !load_certificates(config, error))
        return false;
    if (settings->password_file) {
        config->passwords = passwords_load(settings->password_file, error);
        if (!config->passwords)
            return false;
    }
    config->devices = devices_load(settings->devices_file, error);
    return config->devices != NULL;
}

static bool build(struct config *config, struct buffer *error)
{
    if (!parse_lists(config, error))
        return false;
    char problem[CACHE_ERROR_SIZE];
    const struct cache_options cache = settings_cache_options(&config->settings);
    const char *conflict = cache_check_options(&cache, problem) ? find_conflict(config) : problem;
    if (conflict)
        buffer_append_text(error, conflict);
    return !conflict && cluster_settings_check(&config->settings.cluster, error) &&
           load_files(config, error);
}

struct config *config_load(int argc, char *const *argv, struct config *running, int *exit_status)
{
    struct config *config = xcalloc(1, sizeof *config);
    if (options_parse(&config->options, &strata_program, argc, argv, &config->settings) !=
        OPTIONS_READY) {
        *exit_status = options_report(&config->options);
        config_free(config);
        return NULL;
    }
    options_keep_only_given(&config->options, "quality-floor", "perceptual-floor");
    config->gives_floor = options_given(&config->options, "quality-floor") ||
                          options_given(&config->options, "perceptual-floor");
    struct buffer kept = {0};
    struct buffer error = {0};
    if (running)
        options_keep_restart_values(&config->options, &running->options, &kept);
    const bool built = build(config, &error);
    if (!built)
        log_error("%s", buffer_text(&error));
    else if (kept.size)
        log_warning("these settings change only at a restart: %s", buffer_text(&kept));
    buffer_free(&kept);
    buffer_free(&error);
    if (!built || !admin_check_settings(&config->settings.admin)) {
        *exit_status = EXIT_USAGE;
        config_free(config);
        return NULL;
    }
    config->older = running;
    return config;
}

void config_free(struct config *config)
{
    for (struct config *older; config; config = older) {
        older = config->older;
        access_rules_free(&config->access);
        origins_free(&config->origins);
        rules_free(&config->rules);
        passwords_free(config->passwords);
        devices_free(config->devices);
        authority_free(config->authority);
        certificates_free(&config->certificates);
        options_free(&config->options);
        free(config);
    }
}

/* The URL as a client of a reverse proxy writes it, or its path alone if no site is known. */
static void append_public_url(const struct config *config, const char *key,
                              const struct fields *fields, struct buffer *url)
{
    const char *path;
    if (!origins_locate(&config->origins, key, &path))
        return;
    const char *site = fields ? fields_get(fields, SITE_FIELD) : NULL;
    if (site)
        site_address(site, address_port(&config->settings.listen), url);
    buffer_append_text(url, path);
}

struct ruling config_ruling_for(const struct config *config, const char *url,
                                const struct fields *fields)
{
    struct buffer public = {0};
    if (config->rules.count)
        append_public_url(config, url, fields, &public);
    struct ruling ruling =
        rules_judge(&config->rules, url, public.size ? buffer_text(&public) : NULL);
    buffer_free(&public);
    struct floors *floors = &ruling.floors;
    const bool settings_apply =
        config->gives_floor || (floors->ssim < 0 && floors->ssimulacra2 < 0);
    if (floors->ssim < 0)
        floors->ssim = settings_apply ? config->settings.quality_floor : 0;
    if (floors->ssimulacra2 < 0)
        floors->ssimulacra2 = settings_apply ? config->settings.perceptual_floor : 0;
    return ruling;
}

bool config_allows_tunnel_to(const struct config *config, uint16_t port)
{
    const struct text_list *ports = &config->settings.connect_ports;
    for (size_t i = 0; i < ports->count; i++)
        if (strtoul(ports->items[i], NULL, 10) == port)
            return true;
    return false;
}

char *config_cache_dir(const struct config *config)
{
    const char *caches = getenv("XDG_CACHE_HOME");
    const char *home = getenv("HOME");
    if (config->settings.cache_dir)
        return xstrdup(config->settings.cache_dir);
    if (caches && caches[0] == '/')
        return xasprintf("%s/strata", caches);
    return home && *home ? xasprintf("%s/.cache/strata", home) : xstrdup("/var/cache/strata");
}
