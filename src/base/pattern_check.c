#include "base/pattern_check.h"

#include "base/address.h"

#include <string.h>

static const char *host_of(const char *pattern)
{
    const char *scheme_end = pattern[0] == '/' ? NULL : strstr(pattern, "://");
    return scheme_end ? scheme_end + strlen("://") : pattern;
}

static bool has_choices(const char *pattern)
{
    const char *group = strpbrk(pattern, "({");
    const char *range = strchr(pattern, '[');
    return (group && strchr(group, *group == '(' ? '|' : ',') && strpbrk(group, ")}")) ||
           (range && range[1] && range[2] == '-' && strchr(range, ']'));
}

static bool is_regular_expression(const char *pattern)
{
    return strchr(pattern, '\\') || pattern[0] == '^' || pattern[0] == '~' ||
           pattern[strlen(pattern) - 1] == '$' || strncmp(pattern, ".*", 2) == 0 ||
           strcmp(pattern, ".") == 0 || strcmp(pattern, "-i") == 0 || has_choices(pattern);
}

/* False unless the expression has only anchors, escapes and ".*". */
static bool translate(const char *expression, struct buffer *pattern)
{
    if (strpbrk(expression, "([{|+?~") || strcmp(expression, "-i") == 0)
        return false;
    const bool anchored = expression[0] == '^';
    const char *at = expression + anchored;
    if (!anchored)
        buffer_append_byte(pattern, '*');
    for (; *at && strcmp(at, "$") != 0; at++) {
        if (at[0] == '\\' && (!at[1] || !strchr("./-", at[1])))
            return false;
        const bool any = strcmp(at, ".") == 0 || strncmp(at, ".*", 2) == 0;
        at += at[0] == '\\' || (any && at[1]);
        if (!any || !pattern->size || pattern->data[pattern->size - 1] != '*')
            buffer_append_byte(pattern, any ? '*' : (uint8_t)*at);
    }
    if (!*at && (!pattern->size || pattern->data[pattern->size - 1] != '*'))
        buffer_append_byte(pattern, '*');
    return pattern->size > 0;
}

static void explain_wildcards(const char *expression, struct buffer *problem)
{
    struct buffer pattern = {0};
    buffer_append_text(problem, "a pattern is no regular expression, and * is its only wildcard; ");
    if (translate(expression, &pattern))
        buffer_printf(problem, "write %s", buffer_text(&pattern));
    else
        buffer_append_text(problem, "write one for each choice, such as *.jpg or /api/*");
    buffer_free(&pattern);
}

static const char *fault_of(const char *pattern)
{
    struct network network;
    const char *host = host_of(pattern + (pattern[0] == '='));
    const size_t host_length = strcspn(host, "/");
    if (strcmp(pattern, "all") == 0)
        return "write * for all URLs";
    if (pattern[0] == '!')
        return "a pattern cannot be negated; list what it is for";
    if (pattern[0] == '=' && !host[host_length])
        return "= goes right before a path, as in =/index.html";
    if (host[host_length] && network_parse(pattern, &network))
        return "a pattern names URLs, not networks; write 10.1.*, or see allow for clients";
    if (memchr(host, '?', host_length) || memchr(host, '=', host_length))
        return "a query follows a path, as in /*?session=*";
    if (memchr(host, ',', host_length) || memchr(host, '|', host_length))
        return "write one pattern for each host or file name";
    if (host_length && host[host_length - 1] == '.')
        return "write the host with no dot at its end";
    for (size_t i = 0; i < host_length; i++)
        if ((unsigned char)host[i] >= 0x80)
            return "write the host in its xn-- form, or start a path with /";
    return NULL;
}

bool pattern_check(const char *pattern, struct buffer *problem)
{
    if (*pattern && is_regular_expression(pattern)) {
        explain_wildcards(pattern, problem);
        return false;
    }
    const char *fault = fault_of(pattern);
    if (fault)
        buffer_append_text(problem, fault);
    return !fault;
}
