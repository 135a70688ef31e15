#include "http/fields.h"

#include "base/alloc.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static void push(struct fields *fields, struct field field)
{
    if (fields->count == fields->capacity) {
        fields->capacity = fields->capacity ? fields->capacity * 2 : 16;
        fields->items = xreallocarray(fields->items, fields->capacity, sizeof *fields->items);
    }
    fields->items[fields->count++] = field;
}

/* Name and value share one allocation, which starts at the name. */
static struct field make_field(struct token name, struct token value)
{
    char *text = xmalloc(name.length + value.length + 2);
    char *value_text = text + name.length + 1;
    memcpy(text, name.text, name.length);
    text[name.length] = '\0';
    memcpy(value_text, value.text, value.length);
    value_text[value.length] = '\0';
    return (struct field){text, value_text, name.length};
}

static struct token whole(const char *text)
{
    return (struct token){text, strlen(text)};
}

void fields_add(struct fields *fields, const char *name, const char *value)
{
    push(fields, fields->borrowed ? (struct field){name, value, strlen(name)}
                                  : make_field(whole(name), whole(value)));
}

void fields_add_format(struct fields *fields, const char *name, const char *format, ...)
{
    assert(!fields->borrowed);
    char *value = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&value, format, arguments);
    va_end(arguments);
    assert(length >= 0);
    fields_add(fields, name, value);
    free(value);
}

bool fields_add_line(struct fields *fields, const char *line, size_t length)
{
    assert(!fields->borrowed);
    const char *colon = memchr(line, ':', length);
    if (!colon)
        return false;
    const size_t name_length = (size_t)(colon - line);
    const struct token name = token_trim(line, name_length);
    const struct token value = token_trim(colon + 1, length - name_length - 1);
    if (!token_is_valid(name) || memchr(value.text, '\0', value.length) ||
        memchr(value.text, '\r', value.length) || memchr(value.text, '\n', value.length))
        return false;
    push(fields, make_field(name, value));
    return true;
}

void fields_add_all(struct fields *fields, const struct fields *more)
{
    for (size_t i = 0; i < more->count; i++)
        fields_add(fields, more->items[i].name, more->items[i].value);
}

void fields_set(struct fields *fields, const char *name, const char *value)
{
    assert(!fields->borrowed);
    const struct field field = make_field(whole(name), whole(value));
    fields_remove(fields, field.name);
    push(fields, field);
}

void fields_replace_value(struct fields *fields, size_t index, const char *value)
{
    assert(!fields->borrowed && index < fields->count);
    const struct field old = fields->items[index];
    fields->items[index] = make_field(whole(old.name), whole(value));
    free((char *)old.name);
}

void fields_remove(struct fields *fields, const char *name)
{
    const size_t length = strlen(name);
    size_t kept = 0;
    for (size_t i = 0; i < fields->count; i++) {
        const struct field field = fields->items[i];
        if (field.name_length != length || strcasecmp(field.name, name) != 0)
            fields->items[kept++] = field;
        else if (!fields->borrowed)
            free((char *)field.name);
    }
    fields->count = kept;
}

/* The same for a letter in either case. It spares most comparisons of names with a list. */
static unsigned initial_of(const char *name)
{
    return (unsigned char)name[0] % 32U;
}

void fields_remove_each(struct fields *fields, const char *const *names)
{
    uint32_t initials = 0;
    for (size_t i = 0; i < fields->count; i++)
        initials |= 1U << initial_of(fields->items[i].name);
    for (; *names; names++)
        if (initials & 1U << initial_of(*names))
            fields_remove(fields, *names);
}

bool field_is_among(const struct field *field, const char *const *names)
{
    for (; *names; names++) {
        if (initial_of(*names) != initial_of(field->name) && **names != '*')
            continue;
        const size_t fixed = strlen(*names) - 1;
        if ((*names)[fixed] == '*' ? strncasecmp(field->name, *names, fixed) == 0
                                   : field_is(field, *names))
            return true;
    }
    return false;
}

void fields_remove_hop_by_hop(struct fields *fields)
{
    static const char *const hop_by_hop[] = {"Connection",
                                             "Keep-Alive",
                                             "Proxy-Authenticate",
                                             "Proxy-Authentication-Info",
                                             "Proxy-Authorization",
                                             "Proxy-Connection",
                                             "TE",
                                             "Trailer",
                                             "Transfer-Encoding",
                                             "Upgrade",
                                             FILLER_FIELD,
                                             NULL};
    struct fields named = {0};
    struct field_list list = field_list_start(fields, "Connection");
    for (struct token member; field_list_next(&list, &member);)
        push(&named, make_field(member, whole("")));
    for (size_t i = 0; i < named.count; i++)
        fields_remove(fields, named.items[i].name);
    fields_free(&named);
    fields_remove_each(fields, hop_by_hop);
}

void fields_free(struct fields *fields)
{
    for (size_t i = 0; !fields->borrowed && i < fields->count; i++)
        free((char *)fields->items[i].name);
    free(fields->items);
    *fields = (struct fields){0};
}

size_t fields_count(const struct fields *fields, const char *name)
{
    size_t count = 0;
    for (size_t i = 0; i < fields->count; i++)
        count += field_is(&fields->items[i], name);
    return count;
}

bool fields_join(const struct fields *fields, const char *name, struct buffer *out)
{
    bool found = false;
    for (size_t i = 0; i < fields->count; i++) {
        if (!field_is(&fields->items[i], name))
            continue;
        if (found)
            buffer_append_text(out, ", ");
        buffer_append_text(out, fields->items[i].value);
        found = true;
    }
    return found;
}

bool fields_has_member(const struct fields *fields, const char *name, const char *member)
{
    struct field_list list = field_list_start(fields, name);
    for (struct token found; field_list_next(&list, &found);)
        if (token_is(found, member))
            return true;
    return false;
}

struct field_list field_list_start(const struct fields *fields, const char *name)
{
    return (struct field_list){.fields = fields, .name = name, .rest = ""};
}

static const char *member_end(const char *at)
{
    for (bool quoted = false; *at && (quoted || *at != ','); at++) {
        if (*at == '"')
            quoted = !quoted;
        else if (quoted && *at == '\\' && at[1])
            at++;
    }
    return at;
}

bool field_list_next(struct field_list *list, struct token *member)
{
    for (;;) {
        while (*list->rest) {
            const char *end = member_end(list->rest);
            *member = token_trim(list->rest, (size_t)(end - list->rest));
            list->rest = *end ? end + 1 : end;
            if (member->length)
                return true;
        }
        if (list->next_index == list->fields->count)
            return false;
        const struct field *field = &list->fields->items[list->next_index++];
        if (field_is(field, list->name))
            list->rest = field->value;
    }
}

static bool is_space(char c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

struct token token_trim(const char *text, size_t length)
{
    while (length && is_space(text[length - 1]))
        length--;
    while (length && is_space(*text)) {
        text++;
        length--;
    }
    return (struct token){text, length};
}

struct token token_of(const char *text)
{
    return token_trim(text, strlen(text));
}

bool token_is(struct token token, const char *text)
{
    return token.length == strlen(text) && strncasecmp(token.text, text, token.length) == 0;
}

bool token_to_number(struct token token, int64_t *number)
{
    int64_t value = 0;
    for (size_t i = 0; i < token.length; i++) {
        const int digit = token.text[i] - '0';
        if (digit < 0 || digit > 9)
            return false;
        value = value > (INT64_MAX - digit) / 10 ? INT64_MAX : value * 10 + digit;
    }
    *number = value;
    return token.length > 0;
}

bool token_is_valid(struct token token)
{
    for (size_t i = 0; i < token.length; i++) {
        const char c = token.text[i];
        const bool letter = (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
        if (!letter && c != '-' && (!c || !strchr("0123456789!#$%&'*+.^_`|~", c)))
            return false;
    }
    return token.length > 0;
}
