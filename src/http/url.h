/* http and https URLs. The normal form, which keys the cache, has a lower-case scheme and host, no
 * default port, no user name, no fragment and a path that starts with a slash. The path and query
 * stay exactly as they came: origins may tell apart what RFC 3986 calls equal. Any thread. */
#ifndef STRATA_HTTP_URL_H
#define STRATA_HTTP_URL_H

#include "http/fields.h"

enum {
    HTTP_PORT = 80,
    HTTPS_PORT = 443,
};

/* Borrows from the text that it was parsed from. */
struct url {
    bool secure;
    struct token authority; /* host[:port] */
    struct token host;      /* an IPv6 address without its brackets */
    uint16_t port;
    const char *path; /* with the query; may be empty unless the URL is in normal form */
};

/* False unless `text` is an absolute http or https URL with a sound host and no user name. */
bool url_parse(const char *text, struct url *url);
/* Reads host[:port] into the authority, host and port. `url->secure` decides the default port. */
bool url_parse_authority(struct token authority, struct url *url);
/* Appends the normal form. */
void url_format(const struct url *url, struct buffer *out);
/* Appends the normal form of `reference` as seen from `base`; false if that is no http(s) URL. */
bool url_resolve(const char *base, const char *reference, struct buffer *out);
/* Whether scheme, host and port are the same; false if either does not parse. */
bool url_same_origin(const char *a, const char *b);

#endif
