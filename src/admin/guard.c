#include "admin/guard.h"

#include "base/alloc.h"
#include "base/log.h"
#include "base/text.h"

#include <gnutls/gnutls.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_TOKEN_FILE_BYTES = 4096
};

const struct option_row admin_options[] = {
    {.name = "admin",
     .type = OPTION_ADDRESS,
     .offset = offsetof(struct admin_settings, address),
     .default_text = "127.0.0.1:3129",
     .choices = (const char *const[]){"off", NULL},
     .needs_restart = true,
     .help =
         "Where to serve the dashboard, /stats.json, /metrics and /healthz, or off. Any address "
         "but loopback needs a token."},
    {.name = "admin-token",
     .type = OPTION_TEXT,
     .offset = offsetof(struct admin_settings, token),
     .placeholder = "TOKEN",
     .needs_restart = true,
     .help = "A secret that every admin request but /healthz must bring, as a Bearer token or as "
             "the password of any user name."},
    {.name = "admin-token-file",
     .type = OPTION_PATH,
     .offset = offsetof(struct admin_settings, token_file),
     .needs_restart = true,
     .help = "Read that secret from the first line of a file, out of sight of ps."},
    {.name = "admin-host",
     .type = OPTION_LIST,
     .offset = offsetof(struct admin_settings, hosts),
     .placeholder = "NAME",
     .comma_separated = true,
     .needs_restart = true,
     .help = "A host name that the admin listener answers to, beside localhost and numeric "
             "addresses."},
    {0},
};

static char *read_token(const char *path)
{
    struct buffer contents = {0};
    struct buffer problem = {0};
    const bool read = text_read_file(path, MAX_TOKEN_FILE_BYTES, &contents, &problem);
    const char *text = buffer_text(&contents);
    text += strspn(text, " \t\r\n");
    size_t length = strcspn(text, "\r\n");
    while (length > 0 && strchr(" \t", text[length - 1]))
        length--;
    char *token = read && length > 0 ? xstrndup(text, length) : NULL;
    if (!token)
        log_error("cannot read the admin token from %s: %s", path,
                  read ? "the file is empty" : buffer_text(&problem));
    buffer_free(&contents);
    buffer_free(&problem);
    return token;
}

/* Without the port and brackets. The caller frees it. */
static char *host_name(const char *authority)
{
    const bool bracketed = *authority == '[';
    return xstrndup(authority + bracketed, strcspn(authority + bracketed, bracketed ? "]" : ":"));
}

bool guard_init(struct guard *guard, const struct admin_settings *settings)
{
    *guard = (struct guard){.hosts = xcalloc(settings->hosts.count + 1, sizeof *guard->hosts)};
    for (size_t i = 0; i < settings->hosts.count; i++)
        guard->hosts[guard->host_count++] = host_name(settings->hosts.items[i]);
    if (settings->token && settings->token_file) {
        log_error("give --admin-token or --admin-token-file, not both");
        return false;
    }
    if (settings->token || settings->token_file) {
        guard->token =
            settings->token ? xstrdup(settings->token) : read_token(settings->token_file);
        return guard->token != NULL;
    }
    if (settings->address.any.sa_family == AF_UNSPEC || address_is_loopback(&settings->address))
        return true;
    char text[ADDRESS_TEXT_SIZE];
    log_error("--admin %s is not on loopback, so it needs --admin-token or --admin-token-file",
              address_format(&settings->address, text));
    return false;
}

void guard_free(struct guard *guard)
{
    for (size_t i = 0; i < guard->host_count; i++)
        free(guard->hosts[i]);
    free(guard->hosts);
    free(guard->token);
    *guard = (struct guard){0};
}

bool guard_allows_host(const struct guard *guard, const char *host)
{
    /* Health checkers may send none; a browser always does. */
    if (!host)
        return true;
    char *name = host_name(host);
    struct address ignored;
    bool allowed = strcasecmp(name, "localhost") == 0 || address_parse_host(name, &ignored);
    for (size_t i = 0; i < guard->host_count; i++)
        allowed |= strcasecmp(name, guard->hosts[i]) == 0;
    free(name);
    return allowed;
}

static bool is_token(const struct guard *guard, const void *offered, size_t length)
{
    return length == strlen(guard->token) && gnutls_memcmp(offered, guard->token, length) == 0;
}

static bool has_token_as_password(const struct guard *guard, const char *encoded)
{
    const gnutls_datum_t input = {(unsigned char *)encoded, (unsigned)strlen(encoded)};
    gnutls_datum_t decoded;
    if (gnutls_base64_decode2(&input, &decoded) != GNUTLS_E_SUCCESS)
        return false;
    const unsigned char *colon = decoded.size ? memchr(decoded.data, ':', decoded.size) : NULL;
    const bool matches =
        colon && is_token(guard, colon + 1, (size_t)(decoded.data + decoded.size - colon - 1));
    gnutls_free(decoded.data);
    return matches;
}

bool guard_allows_credentials(const struct guard *guard, const char *authorization)
{
    if (!guard->token)
        return true;
    const char *blank = authorization ? strchr(authorization, ' ') : NULL;
    if (!blank)
        return false;
    const char *credential = blank + strspn(blank, " ");
    if (strncasecmp(authorization, "Bearer ", strlen("Bearer ")) == 0)
        return is_token(guard, credential, strlen(credential));
    return strncasecmp(authorization, "Basic ", strlen("Basic ")) == 0 &&
           has_token_as_password(guard, credential);
}

bool guard_allows_action(const char *strata_action, const char *sec_fetch_site)
{
    return strata_action && (!sec_fetch_site || strcmp(sec_fetch_site, "same-origin") == 0);
}
