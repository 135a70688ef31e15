#include "tools/sim/logs/hosts.h"

#include "tools/sim/input/fields.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <string.h>

bool hosts_is_address(const char *text)
{
    struct in6_addr address;
    return inet_pton(strchr(text, ':') ? AF_INET6 : AF_INET, text, &address) == 1;
}

/* Where the name ends, or NULL if something other than a port follows it. */
static const char *end_of_name(const char *text)
{
    const char *end = text;
    while (isalnum((unsigned char)*end) || *end == '.' || *end == '-' || *end == '_')
        end++;
    return end > text && (!*end || (*end == ':' && field_is_digits(end + 1))) ? end : NULL;
}

bool hosts_is_name(const char *text)
{
    const char *end = end_of_name(text);
    if (!end)
        return false;
    const char *dot = memrchr(text, '.', (size_t)(end - text));
    return dot ? isalpha((unsigned char)dot[1]) != 0
               : strncmp(text, "localhost", strlen("localhost")) == 0;
}

bool hosts_has_port(const char *text)
{
    const char *end = end_of_name(text);
    return end && *end && text + strspn(text, "0123456789") != end;
}
