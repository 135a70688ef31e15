#include "proxy/services/settings.h"

#include "base/log.h"
#include "base/pattern_check.h"
#include "proxy/routing/origins.h"
#include "proxy/routing/rules.h"

#define AT(member) offsetof(struct settings, member)

static bool check_origin(const char *text, struct buffer *problem)
{
    struct origins origins = {0};
    const bool sound = origins_add(&origins, text, problem);
    origins_free(&origins);
    return sound;
}

static bool check_rule(const char *text, struct buffer *problem)
{
    struct rules rules = {0};
    const bool sound = rules_add(&rules, text, problem);
    rules_free(&rules);
    return sound;
}

static bool check_network(const char *text, struct buffer *problem)
{
    struct network network;
    if (network_parse(text, &network))
        return true;
    buffer_append_text(problem, "expected an address or a network such as 10.0.0.0/8");
    return false;
}

static bool check_host_pattern(const char *text, struct buffer *problem)
{
    if (!strpbrk(text, "/ \t"))
        return pattern_check(text, problem);
    buffer_append_text(problem,
                       "expected a host alone, such as www.example.com, .example.com or *");
    return false;
}

static bool check_port(const char *text, struct buffer *problem)
{
    int64_t port;
    if (token_to_number(token_of(text), &port) && port >= 1 && port <= UINT16_MAX)
        return true;
    buffer_append_text(problem, "expected a port from 1 to 65535");
    return false;
}

static bool check_path(const char *text, struct buffer *problem)
{
    if (!*text || (text[0] == '/' && !strpbrk(text, " \t\r\n#")))
        return true;
    buffer_append_text(problem, "expected a path such as /healthz");
    return false;
}

static bool check_parameter(const char *text, struct buffer *problem)
{
    if (!strpbrk(text, " \t=&?#;^|\\"))
        return true;
    buffer_append_text(problem, "expected names with commas between them, such as fbclid,utm_*");
    return false;
}

static bool check_cache_options(const struct cache_options *options, struct buffer *problem)
{
    char error[CACHE_ERROR_SIZE];
    if (cache_check_options(options, error))
        return true;
    buffer_append_text(problem, error);
    return false;
}

static bool check_policy(const char *text, struct buffer *problem)
{
    return check_cache_options(&(struct cache_options){.policy = text, .capacity = 1}, problem);
}

static bool check_admission(const char *text, struct buffer *problem)
{
    return check_cache_options(&(struct cache_options){.admission = text, .capacity = 1}, problem);
}

static const char *const log_levels[] = {[LOG_LEVEL_ERROR] = "error",
                                         [LOG_LEVEL_WARNING] = "warning",
                                         [LOG_LEVEL_INFO] = "info",
                                         [LOG_LEVEL_DEBUG] = "debug",
                                         NULL};
static const char *const ladders[] = {
    [LADDER_IJG] = "ijg", [LADDER_TUNED] = "tuned", [LADDER_REQUANTISED] = "requantised", NULL};
static const char *const balances[] = {
    [BALANCE_IN_TURN] = "round-robin", [BALANCE_BY_CLIENT] = "client", NULL};
static const char *const audiences[] = {
    [LOSSY_CLIENTS_DISPLAY] = "display", [LOSSY_CLIENTS_ALL] = "all", NULL};

static const struct option_row serving_rows[] = {
    {.name = "listen",
     .type = OPTION_ADDRESS,
     .offset = AT(listen),
     .default_text = "127.0.0.1:3128",
     .needs_restart = true,
     .help = "Where clients connect. [::]:3128 takes IPv4 and IPv6."},
    {.name = "origin",
     .type = OPTION_LIST,
     .offset = AT(origins),
     .placeholder = "\"[HOST=]URL [backup]\"",
     .validate = check_origin,
     .needs_restart = true,
     .help = "Be a reverse proxy for this server; without it, a forward proxy. With HOST=, it "
             "serves that host name alone. Several for one host share its requests."},
    {.name = "origin-balance",
     .type = OPTION_CHOICE,
     .offset = AT(origin_balance),
     .default_text = "round-robin",
     .choices = balances,
     .help =
         "Whether a site's servers take requests in turn, or each client address stays with one."},
    {.name = "origin-check",
     .type = OPTION_TEXT,
     .offset = AT(origin_check),
     .placeholder = "PATH",
     .validate = check_path,
     .needs_restart = true,
     .help = "Ask each origin server for this path, and avoid those that answer 400 or more, or "
             "nothing."},
    {.name = "origin-check-interval",
     .type = OPTION_DURATION,
     .offset = AT(origin_check_interval_ms),
     .default_text = "5s",
     .min = 10,
     .help =
         "The time between those checks, and for which a server that failed a request is avoided."},
    {.name = "preserve-host",
     .type = OPTION_BOOL,
     .offset = AT(preserve_host),
     .default_text = "off",
     .needs_restart = true,
     .help = "In reverse mode, send the client's Host to the origin, and cache each host apart."},
    {.name = "map-referrers",
     .type = OPTION_BOOL,
     .offset = AT(map_referrers),
     .default_text = "on",
     .help = "In reverse mode, make an Origin or Referer that names the public site name the "
             "origin. Turn it off for an application that knows its public address."},
    {.name = "intercept",
     .type = OPTION_BOOL,
     .offset = AT(intercept),
     .default_text = "off",
     .needs_restart = true,
     .help = "Also take connections that the firewall redirected here from their real server."},
    {.name = "pure",
     .type = OPTION_BOOL,
     .offset = AT(pure),
     .default_text = "off",
     .needs_restart = true,
     .help = "Only relay: cache nothing and change nothing."},
    {.name = "anonymise",
     .type = OPTION_BOOL,
     .offset = AT(anonymise),
     .default_text = "off",
     .help = "Send upstream no field that identifies the client, cookies included."},
    {.name = "forwarded-for",
     .type = OPTION_BOOL,
     .offset = AT(forwarded_for),
     .default_text = "on",
     .help = "Add the client's address to X-Forwarded-For."},
    {.name = "tls-cert",
     .type = OPTION_LIST,
     .offset = AT(tls_certificates),
     .lists_paths = true,
     .placeholder = "FILE",
     .help = "In reverse mode, serve HTTPS and HTTP/2 with this PEM certificate chain. Of several, "
             "a client gets the one for the name that it asks for, or else the first."},
    {.name = "tls-key",
     .type = OPTION_LIST,
     .offset = AT(tls_keys),
     .lists_paths = true,
     .placeholder = "FILE",
     .help = "The PEM private key of each certificate, in the same order."},
    {.name = "origin-ca",
     .type = OPTION_PATH,
     .offset = AT(origin_ca),
     .placeholder = "FILE",
     .help = "Also trust these PEM certificates when verifying HTTPS origins. By default, "
             "those in $SSL_CERT_FILE."},
    {.name = "origin-http2",
     .type = OPTION_BOOL,
     .offset = AT(origin_http2),
     .default_text = "on",
     .help = "Offer HTTP/2 to HTTPS origins."},
    {.name = "threads",
     .type = OPTION_UNSIGNED,
     .offset = AT(threads),
     .default_text = "0",
     .max = 256,
     .needs_restart = true,
     .help = "Threads that serve requests; 0 is one for each core."},
    {.name = "log-level",
     .type = OPTION_CHOICE,
     .offset = AT(log_level),
     .default_text = "info",
     .choices = log_levels,
     .help = "What goes to standard error. debug shows the steps of each request."},
    {.name = "check-config",
     .type = OPTION_BOOL,
     .offset = AT(check_config),
     .help = "Check the settings, and the files, folders and addresses that they name, then exit."},
    {0},
};

static const struct option_row cache_rows[] = {
    {.name = "cache-dir",
     .type = OPTION_PATH,
     .offset = AT(cache_dir),
     .placeholder = "DIR",
     .needs_restart = true,
     .help = "Where objects are kept: a new, empty or Strata directory. By default, strata in "
             "$XDG_CACHE_HOME or ~/.cache."},
    {.name = "cache-size",
     .type = OPTION_SIZE,
     .offset = AT(cache_size),
     .default_text = "1G",
     .min = 256 * 1024,
     .help = "The most disk space to use, in real blocks, the index included."},
    {.name = "memory-size",
     .type = OPTION_SIZE,
     .offset = AT(memory_size),
     .default_text = "256M",
     .help = "The most memory for copies of the busiest objects."},
    {.name = "max-object-size",
     .type = OPTION_SIZE,
     .offset = AT(max_object_size),
     .default_text = "512M",
     .help = "Larger objects are stored in slices, or else pass through uncached, as do those of "
             "unknown length past a quarter of the cache."},
    {.name = "slice-size",
     .type = OPTION_SIZE,
     .offset = AT(slice_size),
     .default_text = "1M",
     .max = 16 * 1024 * 1024,
     .help = "The size of a large object's slices, rounded down to a power of two from 4K; 0 "
             "slices nothing."},
    {.name = "slice-above",
     .type = OPTION_SIZE,
     .offset = AT(slice_above),
     .default_text = "8M",
     .help = "Larger objects are stored in slices, as are those of over two slices that are first "
             "asked for in part."},
    {.name = "whole-media-size",
     .type = OPTION_SIZE,
     .offset = AT(whole_media_size),
     .default_text = "64M",
     .help = "Up to this, pictures and text are not sliced, and a clip's slices are joined once "
             "all are stored, so that they can be changed."},
    {.name = "ignore-query",
     .type = OPTION_LIST,
     .offset = AT(ignore_query),
     .default_text = "CMCD",
     .comma_separated = true,
     .placeholder = "NAME",
     .validate = check_parameter,
     .help = "Query parameters, with * wildcards, that are left out of the cache key. The origin "
             "still gets them."},
    {.name = "policy",
     .type = OPTION_TEXT,
     .offset = AT(policy),
     .default_text = CACHE_DEFAULT_POLICY,
     .placeholder = "NAME",
     .validate = check_policy,
     .needs_restart = true,
     .help = "The replacement policy; see --list-policies."},
    {.name = "policy-option",
     .type = OPTION_LIST,
     .offset = AT(policy_options),
     .placeholder = "NAME=VALUE",
     .needs_restart = true,
     .help = "A parameter of the policy or the admission rule."},
    {.name = "admission",
     .type = OPTION_TEXT,
     .offset = AT(admission),
     .default_text = "all",
     .placeholder = "NAME",
     .validate = check_admission,
     .needs_restart = true,
     .help = "Which missed objects are stored; see --list-policies."},
    {.name = "removal",
     .type = OPTION_CHOICE,
     .offset = AT(removal),
     .default_text = "watermarks",
     .choices = removal_mode_names,
     .needs_restart = true,
     .help = "When room is made."},
    {.name = "removal-period",
     .type = OPTION_DURATION,
     .offset = AT(removal_period_ms),
     .default_text = "60s",
     .min = 1000,
     .needs_restart = true,
     .help = "How often periodic removal runs."},
    {.name = "high-water",
     .type = OPTION_REAL,
     .offset = AT(high_water),
     .default_text = "0.95",
     .min = 0.1,
     .max = 1,
     .needs_restart = true,
     .help = "The share of the cache at which making room starts."},
    {.name = "low-water",
     .type = OPTION_REAL,
     .offset = AT(low_water),
     .default_text = "0.90",
     .min = 0.1,
     .max = 1,
     .needs_restart = true,
     .help = "The share at which it ends."},
    {.name = "list-policies",
     .type = OPTION_BOOL,
     .offset = AT(list_policies),
     .help = "List the policies, the admission rules and their parameters, then exit."},
    {0},
};

static const struct option_row media_rows[] = {
    {.name = "recode",
     .type = OPTION_CHOICE,
     .offset = AT(recode),
     .default_text = "victim",
     .choices = recode_mode_names,
     .needs_restart = true,
     .help =
         "When media loses layers: instead of being evicted, as soon as it is stored, or never."},
    {.name = "ladder",
     .type = OPTION_CHOICE,
     .offset = AT(ladder),
     .default_text = "requantised",
     .choices = ladders,
     .help = "How a JPEG is made smaller: by dropping scans of the IJG script or of one made for "
             "the picture, or in one step by new quantisation."},
    {.name = "quality-floor",
     .type = OPTION_REAL,
     .offset = AT(quality_floor),
     .default_text = "0.90",
     .max = 1,
     .placeholder = "SSIM",
     .help = "The lowest SSIM that recoding may take an object to. If just one floor is given, it "
             "alone applies."},
    {.name = "perceptual-floor",
     .type = OPTION_REAL,
     .offset = AT(perceptual_floor),
     .default_text = "60",
     .max = 100,
     .placeholder = "SCORE",
     .help = "The lowest SSIMULACRA 2 score that recoding may take a picture to. Video has no such "
             "score, and keeps SSIM 0.90 if this floor alone is given."},
    {.name = "min-frame-rate",
     .type = OPTION_REAL,
     .offset = AT(min_frame_rate),
     .default_text = "12",
     .min = 1,
     .max = 240,
     .help = "The fewest frames a second that recoding may leave a video with."},
    {.name = "drop-renditions",
     .type = OPTION_BOOL,
     .offset = AT(drop_renditions),
     .default_text = "on",
     .help = "Take the top rendition out of an HLS or DASH title that would be evicted, where the "
             "next one meets the quality floor."},
    {.name = "audio-kbps",
     .type = OPTION_UNSIGNED,
     .offset = AT(audio_kbps),
     .default_text = "0",
     .max = 320,
     .help =
         "Recode MP3 and AAC objects, down to this bit rate at the lowest; 0 leaves them alone."},
    {.name = "lossy-clients",
     .type = OPTION_CHOICE,
     .offset = AT(lossy_clients),
     .default_text = "display",
     .choices = audiences,
     .help = "Who may get changed bytes: clients that will display them, or all."},
    {.name = "variants",
     .type = OPTION_BOOL,
     .offset = AT(variants),
     .default_text = "on",
     .help = "Make smaller pictures, video and playlists for small devices, and compress text."},
    {.name = "devices",
     .type = OPTION_PATH,
     .offset = AT(devices_file),
     .placeholder = "FILE",
     .help = "Further device classes and User-Agent rules."},
    {.name = "variant-wait",
     .type = OPTION_DURATION,
     .offset = AT(variant_wait_ms),
     .default_text = "3s",
     .help = "How long a request waits for its variant before it gets the original."},
    {.name = "playback-hold",
     .type = OPTION_DURATION,
     .offset = AT(playback_hold_ms),
     .default_text = "30m",
     .needs_restart = true,
     .help =
         "How long a paused player's bytes are kept after the object has been recoded under it."},
    {0},
};

static const struct option_row access_rows[] = {
    {.name = "allow",
     .type = OPTION_LIST,
     .offset = AT(allow),
     .default_text = "127.0.0.0/8, ::1",
     .comma_separated = true,
     .placeholder = "CIDR",
     .validate = check_network,
     .help = "The clients that may use the proxy."},
    {.name = "trust-forwarded",
     .type = OPTION_LIST,
     .offset = AT(trust_forwarded),
     .comma_separated = true,
     .placeholder = "CIDR",
     .validate = check_network,
     .help = "The balancers whose word on a client's address and scheme is believed."},
    {.name = "proxy-protocol",
     .type = OPTION_BOOL,
     .offset = AT(proxy_protocol),
     .default_text = "off",
     .help = "Those balancers begin each connection with a PROXY header, of version 1 or 2."},
    {.name = "allow-destination",
     .type = OPTION_LIST,
     .offset = AT(allow_destinations),
     .comma_separated = true,
     .placeholder = "CIDR",
     .validate = check_network,
     .help = "Loopback, private or link-local addresses that every client may reach."},
    {.name = "allow-admin-destination",
     .type = OPTION_BOOL,
     .offset = AT(allow_admin_destination),
     .default_text = "off",
     .help = "Let remote clients reach the admin listener through the proxy."},
    {.name = "purge-from",
     .type = OPTION_LIST,
     .offset = AT(purge_from),
     .default_text = "127.0.0.0/8, ::1",
     .comma_separated = true,
     .placeholder = "CIDR",
     .validate = check_network,
     .help = "The addresses that may send PURGE."},
    {.name = "connect-ports",
     .type = OPTION_LIST,
     .offset = AT(connect_ports),
     .default_text = "443",
     .comma_separated = true,
     .placeholder = "PORT",
     .validate = check_port,
     .help = "The ports that CONNECT may tunnel to."},
    {.name = "password-file",
     .type = OPTION_PATH,
     .offset = AT(password_file),
     .placeholder = "FILE",
     .help = "Require Basic proxy authentication against this file of user:hash lines."},
    {.name = "rule",
     .type = OPTION_LIST,
     .offset = AT(rules),
     .placeholder = "\"PATTERN ACTION...\"",
     .validate = check_rule,
     .help = "For a host, path, file name or URL with * wildcards: block, no-cache, no-recode, "
             "cache-with-cookies, floor=SSIM or perceptual-floor=SCORE."},
    {0},
};

static const struct option_row inspection_rows[] = {
    {.name = "inspect-ca-cert",
     .type = OPTION_PATH,
     .offset = AT(inspect_ca_certificate),
     .help = "The PEM certificate of your own authority, which the inspected devices trust."},
    {.name = "inspect-ca-key",
     .type = OPTION_PATH,
     .offset = AT(inspect_ca_key),
     .help = "Its PEM private key, which only its owner may be able to read."},
    {.name = "inspect-client",
     .type = OPTION_LIST,
     .offset = AT(inspect_clients),
     .comma_separated = true,
     .placeholder = "CIDR",
     .validate = check_network,
     .help = "The managed devices whose HTTPS may be decrypted. Their users must be told."},
    {.name = "inspect-host",
     .type = OPTION_LIST,
     .offset = AT(inspect_hosts),
     .comma_separated = true,
     .placeholder = "PATTERN",
     .validate = check_host_pattern,
     .help = "The hosts for which it is. Every other tunnel passes untouched."},
    {.name = "inspect-except",
     .type = OPTION_LIST,
     .offset = AT(inspect_exceptions),
     .comma_separated = true,
     .placeholder = "PATTERN",
     .validate = check_host_pattern,
     .help = "Hosts to leave out of those, such as the ones of apps with pinned certificates."},
    {0},
};

static const struct option_row limit_rows[] = {
    {.name = "max-header-size",
     .type = OPTION_SIZE,
     .offset = AT(max_header_size),
     .default_text = "24K",
     .min = 1024,
     .max = 1024 * 1024,
     .needs_restart = true,
     .help = "A request's line and fields together; past it, 431. Each busy HTTP/1.1 connection "
             "takes this much memory and 8K more."},
    {.name = "max-body-memory",
     .type = OPTION_SIZE,
     .offset = AT(max_body_memory),
     .default_text = "128M",
     .min = 1024 * 1024,
     .help = "Memory for all bodies on their way between origins and clients. Past half of it, "
             "buffers shrink; past all of it, requests that need the origin get 503."},
    {.name = "max-connections",
     .type = OPTION_UNSIGNED,
     .offset = AT(max_connections),
     .default_text = "100000",
     .min = 1,
     .help = "Client connections in all; past it, 503."},
    {.name = "max-client-connections",
     .type = OPTION_UNSIGNED,
     .offset = AT(max_client_connections),
     .default_text = "16384",
     .min = 1,
     .help = "Connections from one address, which may be a whole NAT; past it, 429."},
    {.name = "idle-timeout",
     .type = OPTION_DURATION,
     .offset = AT(idle_timeout_ms),
     .default_text = "120s",
     .min = 1000,
     .needs_restart = true,
     .help = "A client that neither sends nor reads for this long is disconnected."},
    {.name = "tunnel-timeout",
     .type = OPTION_DURATION,
     .offset = AT(tunnel_timeout_ms),
     .default_text = "15m",
     .min = 1000,
     .help = "A tunnel or WebSocket that is silent for this long is closed."},
    {.name = "connect-timeout",
     .type = OPTION_DURATION,
     .offset = AT(connect_timeout_ms),
     .default_text = "10s",
     .min = 1,
     .help = "The time to resolve and connect to an origin or peer; past it, 504."},
    {.name = "origin-timeout",
     .type = OPTION_DURATION,
     .offset = AT(origin_timeout_ms),
     .default_text = "60s",
     .min = 1,
     .help = "An origin that is silent for this long gives 504, or a broken transfer."},
    {.name = "share-wait",
     .type = OPTION_DURATION,
     .offset = AT(share_wait_ms),
     .default_text = "3s",
     .help =
         "How long a request waits behind another's silent fetch of its URL before it asks anew."},
    {.name = "drain-timeout",
     .type = OPTION_DURATION,
     .offset = AT(drain_timeout_ms),
     .default_text = "30s",
     .help = "How long SIGTERM waits for requests in progress."},
    {0},
};

static const struct option_section sections[] = {
    {"Serving", serving_rows, 0},
    {"Cache", cache_rows, 0},
    {"Recoding and variants", media_rows, 0},
    {"Workers", worker_option_rows, AT(workers)},
    {"Access", access_rows, 0},
    {"TLS inspection", inspection_rows, 0},
    {"Limits", limit_rows, 0},
    {"Admin listener", admin_options, AT(admin)},
    {"Access log", access_log_options, AT(access_log)},
    {"Peers", cluster_options, AT(cluster)},
    {"Prefetching", prefetch_options, AT(prefetch)},
    {"Consistency", consistency_options, AT(consistency)},
    {0},
};

static const struct option_example examples[] = {
    {"strata", "Be a forward proxy on 127.0.0.1:3128."},
    {"strata --origin http://127.0.0.1:8080 --cache-size 10G", "Stand in front of one server."},
    {"strata --listen 0.0.0.0:3128 --allow 10.0.0.0/8", "Serve a network of subscribers."},
    {"strata --config strata.conf --check-config", "Check a file of settings."},
    {0},
};

const struct option_program strata_program = {
    .name = "strata",
    .summary = "a caching HTTP proxy that recodes media instead of evicting it",
    .description =
        "When the cache is full, photos and videos lose their least visible layers, down "
        "to a measured quality floor, and go on being served. Phones and PDAs get "
        "variants sized for them.\n\n"
        "SIGTERM finishes the requests in progress and exits. SIGHUP reads the settings "
        "and certificates again and reopens the access log.",
    .sections = sections,
    .examples = examples,
    .reads_config = true,
};

struct cache_options settings_cache_options(const struct settings *settings)
{
    return (struct cache_options){
        .policy = settings->policy,
        .admission = settings->admission,
        .parameters = (const char *const *)settings->policy_options.items,
        .parameter_count = settings->policy_options.count,
        .removal = settings->removal,
        .recode = settings->recode,
        .capacity = settings->cache_size,
        .high_water = settings->high_water,
        .low_water = settings->low_water,
        .period_ms = settings->removal_period_ms,
    };
}
