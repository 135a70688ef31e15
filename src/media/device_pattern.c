#include "media/device_pattern.h"

#include "base/alloc.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct device_term {
    char *text;
    bool negated;
    bool at_start;
    bool starts_word;
    bool ends_word;
    bool ends_alternative;
};

static bool take_prefix(const char **start, const char *end, char sign)
{
    if (*start == end || **start != sign)
        return false;
    ++*start;
    return true;
}

static bool parse_term(const char *start, const char *end, struct device_term *term)
{
    *term = (struct device_term){.ends_alternative = *end != '&'};
    while (start < end && isspace((unsigned char)*start))
        start++;
    while (start < end && isspace((unsigned char)end[-1]))
        end--;
    term->negated = take_prefix(&start, end, '!');
    term->at_start = take_prefix(&start, end, '^');
    term->starts_word = take_prefix(&start, end, '<');
    term->ends_word = start < end && end[-1] == '>';
    end -= term->ends_word;
    term->text = xstrndup(start, (size_t)(end - start));
    for (char *c = term->text; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return start < end;
}

bool device_pattern_parse(const char *text, struct device_pattern *pattern)
{
    *pattern = (struct device_pattern){0};
    for (;;) {
        const char *end = text + strcspn(text, "|&");
        pattern->terms = xreallocarray(pattern->terms, pattern->count + 1, sizeof *pattern->terms);
        if (!parse_term(text, end, &pattern->terms[pattern->count++])) {
            device_pattern_free(pattern);
            return false;
        }
        if (!*end)
            return true;
        text = end + 1;
    }
}

static bool occurs_at(const struct device_term *term, const char *subject, const char *at)
{
    if (term->starts_word && at > subject && isalnum((unsigned char)at[-1]))
        return false;
    for (const char *c = term->text; *c; c++, at++)
        if (*c == '#' ? !isdigit((unsigned char)*at) : *c != *at)
            return false;
    return !term->ends_word || !isalpha((unsigned char)*at);
}

static bool occurs(const struct device_term *term, const char *subject)
{
    if (term->at_start)
        return occurs_at(term, subject, subject);
    for (const char *at = subject; *at; at++) {
        if (term->text[0] != '#')
            at = strchr(at, term->text[0]);
        if (!at)
            break;
        if (occurs_at(term, subject, at))
            return true;
    }
    return false;
}

bool device_pattern_matches(const struct device_pattern *pattern, const char *subject)
{
    bool holds = true;
    for (size_t i = 0; i < pattern->count; i++) {
        const struct device_term *term = &pattern->terms[i];
        holds = holds && occurs(term, subject) != term->negated;
        if (term->ends_alternative) {
            if (holds)
                return true;
            holds = true;
        }
    }
    return false;
}

void device_pattern_free(struct device_pattern *pattern)
{
    for (size_t i = 0; i < pattern->count; i++)
        free(pattern->terms[i].text);
    free(pattern->terms);
    *pattern = (struct device_pattern){0};
}
