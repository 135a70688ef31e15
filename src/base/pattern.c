#include "base/pattern.h"

#include "base/buffer.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

enum {
    SERVER_TEXT_SIZE = 320
};

/* A text in two pieces. The first matches in any letter case. */
struct subject {
    const char *name;
    size_t name_length;
    const char *path;
    size_t path_length;
};

/* What may follow the part of a subject that a pattern has matched. */
enum rest {
    REST_NOTHING,
    REST_QUERY,
    REST_BENEATH, /* further segments, or a query */
    REST_ANYTHING,
};

struct url_parts {
    const char *start;
    const char *authority;
    size_t host_length;
    const char *port; /* with its colon, and up to `path`; empty if it is the usual one */
    const char *path;
};

static bool may_follow(enum rest rest, int next)
{
    return rest == REST_ANYTHING || (rest == REST_BENEATH && next == '/') ||
           (rest != REST_NOTHING && (next == '?' || next == '#'));
}

static bool glob_matches(const char *pattern, struct subject text, enum rest rest)
{
    const char *after_star = NULL;
    size_t retry_at = 0;
    for (size_t at = 0; at < text.name_length + text.path_length;) {
        const bool folds = at < text.name_length;
        const int wanted = folds ? tolower((unsigned char)*pattern) : (unsigned char)*pattern;
        const int found = folds ? tolower((unsigned char)text.name[at])
                                : (unsigned char)text.path[at - text.name_length];
        if (!wanted && may_follow(rest, found))
            return true;
        if (wanted == '*') {
            after_star = ++pattern;
            retry_at = at;
        } else if (wanted && wanted == found) {
            pattern++;
            at++;
        } else if (after_star) {
            pattern = after_star;
            at = ++retry_at;
        } else {
            return false;
        }
    }
    return !pattern[strspn(pattern, "*")];
}

bool wildcards_match(const char *pattern, const char *text, size_t length)
{
    return glob_matches(pattern, (struct subject){.path = text, .path_length = length},
                        REST_NOTHING);
}

/* A pattern that starts with a dot may start at any dot of the name. */
static bool name_matches(const char *pattern, struct subject text, enum rest rest)
{
    if (pattern[0] != '.')
        return glob_matches(pattern, text, rest);
    for (; text.name_length; text.name++, text.name_length--)
        if (text.name[0] == '.' && glob_matches(pattern, text, rest))
            return true;
    return false;
}

static bool host_matches(const char *pattern, struct subject text, enum rest rest)
{
    return name_matches(pattern, text, rest) ||
           (pattern[0] == '.' && glob_matches(pattern + 1, text, rest));
}

static struct url_parts split(const char *url)
{
    const char *scheme_end = url[0] == '/' ? NULL : strstr(url, "://");
    const char *authority = scheme_end ? scheme_end + strlen("://") : url;
    const char *path = authority + strcspn(authority, "/");
    const char *last = authority + (authority[0] == '[' ? strcspn(authority, "]/") : 0);
    const char *port = last + strcspn(last, ":/");
    /* "example.com." names the same host, and must not slip past a rule. */
    const bool rooted = port > authority && port[-1] == '.';
    return (struct url_parts){url, authority, (size_t)(port - authority) - rooted, port, path};
}

/* Tries the server as it is written, then with no port, then with its port even if that is usual.
 */
static bool server_matches(const char *pattern, const struct url_parts *url, const char *path,
                           enum rest rest)
{
    const bool with_scheme = strstr(pattern, "://") != NULL;
    const char *start = with_scheme ? url->start : url->authority;
    struct subject text = {start, (size_t)(url->path - start), path, strlen(path)};
    if (host_matches(pattern, text, rest))
        return true;
    char server[SERVER_TEXT_SIZE];
    if ((size_t)(url->path - url->authority) + sizeof "https://:443" > sizeof server)
        return false;
    /* A tunnel's URL says http, whatever is spoken in it. */
    const bool secure = strncmp(url->start, "https:", strlen("https:")) == 0 ||
                        strncmp(url->port, ":443/", strlen(":443/")) == 0;
    const char *scheme = !with_scheme ? "" : secure ? "https://" : "http://";
    char *end = mempcpy(stpcpy(server, scheme), url->authority, url->host_length);
    text.name = server;
    text.name_length = (size_t)(end - server);
    if (host_matches(pattern, text, rest))
        return true;
    const char *port = url->port < url->path ? url->port : secure ? ":443" : ":80";
    const size_t port_length = strcspn(port, "/");
    memcpy(end, port, port_length);
    text.name_length += port_length;
    return host_matches(pattern, text, rest);
}

static bool is_among(const char *word, size_t length, const char *const *words)
{
    for (; *words; words++)
        if (strlen(*words) == length && strncasecmp(word, *words, length) == 0)
            return true;
    return false;
}

/* "*.jpg" and "*.org" have one form, so only the ending tells a file from a host. */
static bool may_name_file(const char *pattern)
{
    static const char *const short_extensions[] = {"cs", "db", "gz", "js", "md",
                                                   "rb", "ts", "xz", NULL};
    static const char *const domains[] = {
        "app",      "arpa",    "biz", "com",   "dev",       "edu", "example", "gov", "info", "int",
        "internal", "invalid", "lan", "local", "localhost", "mil", "net",     "org", "test", NULL};
    const char *dot = strrchr(pattern, '.');
    if (!dot || strchr(pattern, ':'))
        return false;
    const char *ending = dot + 1;
    const size_t length = strcspn(ending, "*");
    if (strspn(ending, "0123456789") == length)
        return false;
    const bool is_country =
        length == 2 && isalpha((unsigned char)ending[0]) && isalpha((unsigned char)ending[1]);
    return is_country ? is_among(ending, length, short_extensions)
                      : !is_among(ending, length, domains);
}

static bool file_matches(const char *pattern, const char *path)
{
    const size_t length = strcspn(path, "?#");
    const char *slash = memrchr(path, '/', length);
    return slash &&
           name_matches(pattern,
                        (struct subject){.name = slash + 1,
                                         .name_length = (size_t)(path + length - slash - 1)},
                        REST_NOTHING);
}

static enum rest rest_after(const char *pattern)
{
    const char *last_segment = strrchr(pattern, '/') + 1;
    if (strcmp(pattern, "/") == 0 || strpbrk(last_segment, "*?"))
        return REST_QUERY;
    return *last_segment ? REST_BENEATH : REST_ANYTHING;
}

static bool path_matches(const char *pattern, const struct url_parts *url, const char *path)
{
    if (!strchr(pattern, '/'))
        return may_name_file(pattern) && file_matches(pattern, path);
    const bool exact = pattern[0] == '=';
    const enum rest rest = exact ? REST_QUERY : rest_after(pattern);
    pattern += exact;
    return pattern[0] == '/'
               ? glob_matches(pattern, (struct subject){.path = path, .path_length = strlen(path)},
                              rest)
               : server_matches(pattern, url, path, rest);
}

/* Drops the last segment of the path if it is empty or a dot, and two for two dots. */
static void end_segment(struct buffer *path)
{
    const char *text = buffer_text(path);
    const char *last = strrchr(text, '/');
    const bool climbs = last && strcmp(last, "/..") == 0;
    if (!climbs && (!last || strcmp(last, "/.") != 0))
        return;
    const char *kept = climbs ? memrchr(text, '/', (size_t)(last - text)) : last;
    buffer_truncate(path, kept ? (size_t)(kept - text) + 1 : 1);
}

/* The path as a file server reads it: decoded, with no empty or dot segments. */
static void append_resolved(const char *path, struct buffer *out)
{
    for (; *path && *path != '?' && *path != '#'; path++) {
        uint8_t byte = (uint8_t)*path;
        if (byte == '%' && isxdigit((unsigned char)path[1]) && isxdigit((unsigned char)path[2])) {
            byte = (uint8_t)strtoul((const char[]){path[1], path[2], '\0'}, NULL, 16);
            if (strchr("?#", byte)) /* a NUL too */
                byte = '%';
            else
                path += 2;
        }
        if (byte == '/')
            end_segment(out);
        if (byte != '/' || !out->size || out->data[out->size - 1] != '/')
            buffer_append_byte(out, byte);
    }
    end_segment(out);
    buffer_append_text(out, path);
}

bool pattern_matches_url(const char *pattern, const char *url)
{
    const struct url_parts parts = split(url);
    const char *scheme_end = strstr(pattern, "://");
    const bool names_server = !strchr(scheme_end ? scheme_end + strlen("://") : pattern, '/');
    if ((names_server && server_matches(pattern, &parts, "", REST_NOTHING)) ||
        path_matches(pattern, &parts, parts.path))
        return true;
    if (!strchr(parts.path, '%') && !strstr(parts.path, "//") && !strstr(parts.path, "/."))
        return false;
    struct buffer resolved = {0};
    append_resolved(parts.path, &resolved);
    const bool matches = path_matches(pattern, &parts, buffer_text(&resolved));
    buffer_free(&resolved);
    return matches;
}
