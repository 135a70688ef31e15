#include "http/vary.h"

#include "base/alloc.h"

#include <ctype.h>
#include <stdlib.h>

enum {
    MOST_SORTED_MEMBERS = 32,
    LONGEST_NAME = 127,
};

static void append_folded(struct buffer *out, struct token text)
{
    for (size_t i = 0; i < text.length; i++)
        if (text.text[i] != ' ' && text.text[i] != '\t')
            buffer_append_byte(out, (uint8_t)tolower((unsigned char)text.text[i]));
}

static const char site_name[] = "strata-site";

void vary_names(const struct fields *response, struct buffer *out)
{
    struct field_list list = field_list_start(response, "Vary");
    for (struct token name; field_list_next(&list, &name);) {
        append_folded(out, name);
        buffer_append_byte(out, '\n');
    }
    if (fields_get(response, SITE_FIELD)) {
        buffer_append_text(out, site_name);
        buffer_append_byte(out, '\n');
    }
}

static int compare_members(const void *a, const void *b)
{
    const struct token *first = a;
    const struct token *second = b;
    const size_t shorter = first->length < second->length ? first->length : second->length;
    const int order = strncasecmp(first->text, second->text, shorter);
    return order ? order : (first->length > shorter) - (second->length > shorter);
}

/* In these, letter case and white space mean nothing. */
static bool is_preference(const char *name)
{
    return strcmp(name, "accept-encoding") == 0 || strcmp(name, "accept-language") == 0 ||
           strcmp(name, "accept-charset") == 0;
}

/* In these, a comma is data and not a separator. */
static bool is_opaque(const char *name)
{
    return strcmp(name, site_name) == 0 || strcmp(name, "cookie") == 0 ||
           strcmp(name, "authorization") == 0 || strcmp(name, "user-agent") == 0 ||
           strcmp(name, "referer") == 0;
}

static void append_members(const char *name, const struct fields *request, struct buffer *out)
{
    struct field_list list = field_list_start(request, name);
    struct token members[MOST_SORTED_MEMBERS];
    for (size_t count = ARRAY_LENGTH(members); count == ARRAY_LENGTH(members);) {
        for (count = 0; count < ARRAY_LENGTH(members) && field_list_next(&list, &members[count]);)
            count++;
        /* Languages keep their order, since servers read it as a ranking (RFC 9110 12.5.4). */
        if (strcmp(name, "accept-encoding") == 0)
            qsort(members, count, sizeof *members, compare_members);
        for (size_t i = 0; i < count; i++) {
            if (is_preference(name))
                append_folded(out, members[i]);
            else
                buffer_append(out, members[i].text, members[i].length);
            buffer_append_byte(out, ',');
        }
    }
}

static void append_value(const char *name, const struct fields *request, struct buffer *out)
{
    buffer_append_text(out, name);
    if (fields_get(request, name)) {
        buffer_append_byte(out, ':');
        if (is_opaque(name))
            fields_join(request, name, out);
        else
            append_members(name, request, out);
    }
    buffer_append_byte(out, '\n');
}

void vary_selection(const char *names, const struct fields *request, struct buffer *out)
{
    for (const char *end; (end = strchr(names, '\n')); names = end + 1) {
        const size_t length = (size_t)(end - names);
        char short_name[LONGEST_NAME + 1];
        char *name = length <= LONGEST_NAME ? short_name : xmalloc(length + 1);
        memcpy(name, names, length);
        name[length] = '\0';
        append_value(name, request, out);
        if (name != short_name)
            free(name);
    }
}

void vary_select(const struct fields *response, const struct fields *request, struct buffer *out)
{
    struct buffer names = {0};
    vary_names(response, &names);
    buffer_truncate(out, 0);
    vary_selection(buffer_text(&names), request, out);
    buffer_free(&names);
}

void vary_selection_to_fields(const char *selection, struct fields *request)
{
    for (const char *end; (end = strchr(selection, '\n')); selection = end + 1) {
        const size_t length = (size_t)(end - selection);
        fields_add_line(request, selection, length && end[-1] == ',' ? length - 1 : length);
    }
}
