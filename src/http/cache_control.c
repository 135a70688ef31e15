#include "http/cache_control.h"

#include "base/alloc.h"

#include <ctype.h>

/* RFC 9111 section 1.2.2 lets larger values be taken for this one. */
static const int64_t longest_seconds = INT64_C(1) << 31;

static const struct cache_control no_directives = {.max_age = DIRECTIVE_ABSENT,
                                                   .s_maxage = DIRECTIVE_ABSENT,
                                                   .max_stale = DIRECTIVE_ABSENT,
                                                   .min_fresh = DIRECTIVE_ABSENT,
                                                   .stale_while_revalidate = DIRECTIVE_ABSENT,
                                                   .stale_if_error = DIRECTIVE_ABSENT};

static const struct directive {
    const char *name;
    size_t offset;
    bool takes_seconds;
} directives[] = {
    {"max-age", offsetof(struct cache_control, max_age), true},
    {"s-maxage", offsetof(struct cache_control, s_maxage), true},
    {"max-stale", offsetof(struct cache_control, max_stale), true},
    {"min-fresh", offsetof(struct cache_control, min_fresh), true},
    {"stale-while-revalidate", offsetof(struct cache_control, stale_while_revalidate), true},
    {"stale-if-error", offsetof(struct cache_control, stale_if_error), true},
    {"no-cache", offsetof(struct cache_control, no_cache), false},
    {"no-store", offsetof(struct cache_control, no_store), false},
    {"no-transform", offsetof(struct cache_control, no_transform), false},
    {"private", offsetof(struct cache_control, is_private), false},
    {"public", offsetof(struct cache_control, is_public), false},
    {"must-revalidate", offsetof(struct cache_control, must_revalidate), false},
    {"proxy-revalidate", offsetof(struct cache_control, proxy_revalidate), false},
    {"must-understand", offsetof(struct cache_control, must_understand), false},
    {"only-if-cached", offsetof(struct cache_control, only_if_cached), false},
};

static const struct directive *find_directive(struct token name)
{
    for (size_t i = 0; i < ARRAY_LENGTH(directives); i++)
        if (token_is(name, directives[i].name))
            return &directives[i];
    return NULL;
}

static int64_t *seconds_of(struct cache_control *control, const struct directive *directive)
{
    return (int64_t *)(void *)((char *)control + directive->offset);
}

static bool *flag_of(struct cache_control *control, const struct directive *directive)
{
    return (bool *)((char *)control + directive->offset);
}

/* `value.text` is NULL when there is no equals sign. */
static struct token split_member(struct token member, struct token *value)
{
    const char *equals = memchr(member.text, '=', member.length);
    const size_t length = equals ? (size_t)(equals - member.text) : member.length;
    *value = equals ? (struct token){equals + 1, member.length - length - 1} : (struct token){0};
    return (struct token){member.text, length};
}

static bool is_quoted(struct token value)
{
    return value.length >= 2 && value.text[0] == '"' && value.text[value.length - 1] == '"';
}

static int64_t read_seconds(struct token value)
{
    int64_t seconds;
    if (is_quoted(value))
        value = (struct token){value.text + 1, value.length - 2};
    if (!token_to_number(value, &seconds))
        return 0;
    return seconds < longest_seconds ? seconds : longest_seconds;
}

static struct cache_control parse(const struct fields *fields)
{
    struct cache_control control = no_directives;
    if (!fields_get(fields, "Cache-Control"))
        return control;
    struct field_list list = field_list_start(fields, "Cache-Control");
    for (struct token member, value; field_list_next(&list, &member);) {
        const struct token name = split_member(member, &value);
        const struct directive *directive = find_directive(token_trim(name.text, name.length));
        if (!directive)
            continue;
        if (!directive->takes_seconds)
            *flag_of(&control, directive) = true;
        else if (!value.text && token_is(name, "max-stale"))
            control.max_stale = INT64_MAX / 1000;
        else if (*seconds_of(&control, directive) == DIRECTIVE_ABSENT)
            *seconds_of(&control, directive) = read_seconds(value);
    }
    return control;
}

static bool is_dictionary_key(struct token name)
{
    for (size_t i = 0; i < name.length; i++) {
        const unsigned char c = (unsigned char)name.text[i];
        if (!islower(c) && c != '*' && (i == 0 || (!isdigit(c) && !strchr("_-.", c))))
            return false;
    }
    return name.length > 0;
}

static struct token without_parameters(struct token member)
{
    size_t length = 0;
    for (bool quoted = false; length < member.length; length++) {
        quoted ^= member.text[length] == '"';
        if (!quoted && member.text[length] == ';')
            break;
    }
    return (struct token){member.text, length};
}

/* A structured dictionary (RFC 8941): one bad member voids the field, and the last repeat wins. */
static bool parse_targeted(const struct fields *fields, struct cache_control *control)
{
    *control = no_directives;
    struct field_list list = field_list_start(fields, "CDN-Cache-Control");
    for (struct token member, value; field_list_next(&list, &member);) {
        const struct token name = split_member(without_parameters(member), &value);
        if (!is_dictionary_key(name) || (value.text && (!value.length || value.text[0] == ' ')))
            return false;
        control->targeted = true;
        const struct directive *directive = find_directive(name);
        int64_t number;
        if (directive && !directive->takes_seconds)
            *flag_of(control, directive) = !token_is(value, "?0");
        else if (directive && token_to_number(value, &number))
            *seconds_of(control, directive) = read_seconds(value);
    }
    return control->targeted;
}

struct cache_control cache_control_of_request(const struct fields *request)
{
    struct cache_control control = parse(request);
    if (fields_get(request, "Pragma") && fields_has_member(request, "Pragma", "no-cache"))
        control.no_cache = true;
    return control;
}

struct cache_control cache_control_of_response(const struct fields *response, bool gateway)
{
    const struct cache_control general = parse(response);
    struct cache_control targeted;
    if (!gateway || !parse_targeted(response, &targeted))
        return general;
    /* no-transform speaks to every intermediary, not only to caches. */
    targeted.no_transform |= general.no_transform;
    return targeted;
}
