#include "base/pattern.h"

#include <ctype.h>
#include <string.h>

/* The first `folded` characters of the text match in any letter case. */
static bool glob_matches(const char *pattern, const char *text, size_t length, size_t folded)
{
    const char *after_star = NULL;
    size_t retry_at = 0;
    for (size_t at = 0; at < length;) {
        const int wanted = at < folded ? tolower((unsigned char)*pattern) : (unsigned char)*pattern;
        if (*pattern == '*') {
            after_star = ++pattern;
            retry_at = at;
        } else if (wanted == (unsigned char)text[at]) {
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
    return glob_matches(pattern, text, length, 0);
}

bool pattern_matches_url(const char *pattern, const char *url)
{
    const char *scheme_end = strstr(url, "://");
    const char *authority = scheme_end ? scheme_end + strlen("://") : url;
    const size_t authority_length = strcspn(authority, "/");
    const char *path = authority + authority_length;
    if (strchr(pattern, '/')) {
        const char *start = pattern[0] == '/' ? path : strstr(pattern, "://") ? url : authority;
        return glob_matches(pattern, start, strlen(start), (size_t)(path - start));
    }
    size_t host_length =
        authority[0] == '[' ? strcspn(authority, "]/") + 1 : strcspn(authority, ":/");
    if (host_length > authority_length)
        host_length = authority_length;
    /* "example.com." names the same host, and must not slip past a rule. */
    if (host_length && authority[host_length - 1] == '.')
        host_length--;
    return glob_matches(pattern, authority, host_length, host_length) ||
           glob_matches(pattern, authority, authority_length, authority_length);
}
