#include "http/url.h"

#include "base/address.h"

#include <ctype.h>
#include <curl/curl.h>
#include <stdio.h>

enum {
    LONGEST_HOST = 255
};

static bool is_name(struct token host)
{
    for (size_t i = 0; i < host.length; i++) {
        const char c = host.text[i];
        if (!isalnum((unsigned char)c) && c != '.' && c != '-' && c != '_')
            return false;
    }
    return host.length > 0 && host.length <= LONGEST_HOST;
}

static bool is_ipv6(struct token host)
{
    char text[ADDRESS_TEXT_SIZE];
    struct address address;
    if (host.length >= sizeof text)
        return false;
    snprintf(text, sizeof text, "%.*s", (int)host.length, host.text);
    return strchr(text, ':') && address_parse_host(text, &address);
}

bool url_parse_authority(struct token authority, struct url *url)
{
    const char *end = authority.text + authority.length;
    const bool bracketed = authority.length && authority.text[0] == '[';
    const char *after = memchr(authority.text, bracketed ? ']' : ':', authority.length);
    if (bracketed) {
        if (!after)
            return false;
        url->host = (struct token){authority.text + 1, (size_t)(after - authority.text) - 1};
        after++;
    } else {
        after = after ? after : end;
        url->host = (struct token){authority.text, (size_t)(after - authority.text)};
    }
    int64_t port = url->secure ? HTTPS_PORT : HTTP_PORT;
    if (after < end && *after != ':')
        return false;
    if (end - after > 1 &&
        !token_to_number((struct token){after + 1, (size_t)(end - after) - 1}, &port))
        return false;
    url->authority = authority;
    url->port = (uint16_t)port;
    return port > 0 && port <= UINT16_MAX && (bracketed ? is_ipv6(url->host) : is_name(url->host));
}

bool url_parse(const char *text, struct url *url)
{
    url->secure = strncasecmp(text, "https://", strlen("https://")) == 0;
    if (!url->secure && strncasecmp(text, "http://", strlen("http://")) != 0)
        return false;
    const char *authority = text + (url->secure ? strlen("https://") : strlen("http://"));
    const size_t length = strcspn(authority, "/?#");
    url->path = authority + length;
    return url_parse_authority((struct token){authority, length}, url);
}

static void append_port(struct buffer *out, unsigned port)
{
    char digits[sizeof ":65535"];
    char *start = digits + sizeof digits;
    for (; port; port /= 10)
        *--start = (char)('0' + port % 10);
    *--start = ':';
    buffer_append(out, start, (size_t)(digits + sizeof digits - start));
}

void url_format(const struct url *url, struct buffer *out)
{
    buffer_append_text(out, url->secure ? "https://" : "http://");
    const size_t length = url->host.length + (url->authority.text[0] == '[' ? 2 : 0);
    uint8_t *host = buffer_reserve(out, length);
    for (size_t i = 0; i < length; i++)
        host[i] = (uint8_t)tolower((unsigned char)url->authority.text[i]);
    buffer_commit(out, length);
    if (url->port != (url->secure ? HTTPS_PORT : HTTP_PORT))
        append_port(out, url->port);
    if (url->path[0] != '/')
        buffer_append_byte(out, '/');
    buffer_append(out, url->path, strcspn(url->path, "#"));
}

bool url_resolve(const char *base, const char *reference, struct buffer *out)
{
    CURLU *parts = curl_url();
    char *text = NULL;
    struct url url;
    const bool same_document = !reference[0] || reference[0] == '#';
    const bool resolved =
        parts && curl_url_set(parts, CURLUPART_URL, base, 0) == CURLUE_OK &&
        (same_document ||
         curl_url_set(parts, CURLUPART_URL, reference, CURLU_ALLOW_SPACE) == CURLUE_OK) &&
        curl_url_get(parts, CURLUPART_URL, &text, 0) == CURLUE_OK && url_parse(text, &url);
    if (resolved)
        url_format(&url, out);
    curl_free(text);
    curl_url_cleanup(parts);
    return resolved;
}

bool url_same_origin(const char *a, const char *b)
{
    struct url first;
    struct url second;
    return url_parse(a, &first) && url_parse(b, &second) && first.secure == second.secure &&
           first.port == second.port && first.host.length == second.host.length &&
           strncasecmp(first.host.text, second.host.text, first.host.length) == 0;
}
