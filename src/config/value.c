#include "config/value.h"

#include "base/address.h"
#include "base/alloc.h"
#include "base/suggest.h"
#include "base/units.h"

#include <ctype.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static const size_t field_sizes[] = {
    [OPTION_BOOL] = sizeof(bool),
    [OPTION_UNSIGNED] = sizeof(unsigned),
    [OPTION_REAL] = sizeof(double),
    [OPTION_SIZE] = sizeof(uint64_t),
    [OPTION_DURATION] = sizeof(int64_t),
    [OPTION_CHOICE] = sizeof(int),
    [OPTION_TEXT] = sizeof(char *),
    [OPTION_PATH] = sizeof(char *),
    [OPTION_ADDRESS] = sizeof(struct address),
    [OPTION_LIST] = sizeof(struct text_list),
};

void text_list_add(struct text_list *list, const char *text, size_t length)
{
    list->items = xreallocarray(list->items, list->count + 1, sizeof *list->items);
    list->items[list->count++] = xstrndup(text, length);
}

void text_list_free(struct text_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct text_list){0};
}

bool value_names_match(const char *typed, const char *name)
{
    for (; *typed && *name; typed++, name++) {
        bool dash = *name == '-' && (*typed == '_' || *typed == ' ');
        if (!dash && tolower((unsigned char)*typed) != tolower((unsigned char)*name))
            return false;
    }
    return !*typed && !*name;
}

const char *value_choice(const struct option_row *row, size_t index)
{
    if (row->choice_at)
        return row->choice_at(index);
    return row->choices ? row->choices[index] : NULL;
}

void value_append_choices(const struct option_row *row, const char *separator, struct buffer *out)
{
    for (size_t i = 0; value_choice(row, i); i++)
        buffer_printf(out, "%s%s", i ? separator : "", value_choice(row, i));
}

/* -1 if there is none. */
static int find_choice(const struct option_row *row, const char *text)
{
    for (size_t i = 0; value_choice(row, i); i++)
        if (value_names_match(text, value_choice(row, i)))
            return (int)i;
    return -1;
}

static void append_limit(const struct option_row *row, double limit, struct buffer *out)
{
    char text[UNITS_TEXT_SIZE];
    if (row->type == OPTION_SIZE)
        buffer_append_text(out, units_format_size((uint64_t)limit, text));
    else if (row->type == OPTION_DURATION)
        buffer_append_text(out, units_format_duration((int64_t)limit, text));
    else
        buffer_printf(out, "%.10g", limit);
}

bool value_append_range(const struct option_row *row, struct buffer *out)
{
    if (row->min == 0 && row->max == 0)
        return false;
    buffer_append_text(out, row->max != 0 ? "from " : "at least ");
    append_limit(row, row->min, out);
    if (row->max != 0) {
        buffer_append_text(out, " to ");
        append_limit(row, row->max, out);
    }
    return true;
}

static bool expected(const char *what, struct buffer *problem)
{
    buffer_printf(problem, "expected %s", what);
    return false;
}

static bool check_range(const struct option_row *row, double value, struct buffer *problem)
{
    if (value >= row->min && (row->max == 0 || value <= row->max))
        return true;
    buffer_append_text(problem, "it must be ");
    if (!value_append_range(row, problem))
        buffer_append_text(problem, "at least 0");
    return false;
}

bool value_parse_bool(const char *text, bool *value)
{
    static const char *const words[][2] = {
        {"off", "on"}, {"no", "yes"}, {"false", "true"}, {"0", "1"}};
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++) {
        *value = strcasecmp(text, words[i][1]) == 0;
        if (*value || strcasecmp(text, words[i][0]) == 0)
            return true;
    }
    return false;
}

static bool set_unsigned(const struct option_row *row, unsigned *field, const char *text,
                         struct buffer *problem)
{
    uint64_t number;
    if (!units_parse_unsigned(text, &number))
        return expected("a whole number, in digits alone", problem);
    if (!check_range(row, (double)number, problem))
        return false;
    *field = (unsigned)number;
    return number <= UINT_MAX || expected("a smaller number", problem);
}

static bool set_real(const struct option_row *row, double *field, const char *text,
                     struct buffer *problem)
{
    if (units_parse_real(text, field))
        return check_range(row, *field, problem);
    return expected(strchr(text, ',') ? "a number with a decimal point and no comma, such as 0.9"
                                      : "a number, such as 0.9",
                    problem);
}

static bool set_choice(const struct option_row *row, int *field, const char *text,
                       struct buffer *problem)
{
    *field = find_choice(row, text);
    if (*field >= 0)
        return true;
    struct suggestion nearest = {.typed = text};
    for (size_t i = 0; value_choice(row, i); i++)
        suggestion_consider(&nearest, value_choice(row, i));
    if (nearest.best)
        buffer_printf(problem, "did you mean '%s'? The choices are ", nearest.best);
    else
        buffer_append_text(problem, "the choices are ");
    value_append_choices(row, ", ", problem);
    return false;
}

static char *resolve_path(const struct option_row *row, const char *text, const char *folder)
{
    int choice = find_choice(row, text);
    const char *home = getenv("HOME");
    if (choice >= 0)
        return xstrdup(value_choice(row, (size_t)choice));
    if (home && strncmp(text, "~/", 2) == 0)
        return xasprintf("%s%s", home, text + 1);
    return folder && *text != '/' ? xasprintf("%s/%s", folder, text) : xstrdup(text);
}

static bool set_address(const struct option_row *row, struct address *field, const char *text,
                        struct buffer *problem)
{
    *field = (struct address){0};
    bool optional = find_choice(row, "off") >= 0;
    return (optional && (!*text || strcasecmp(text, "off") == 0)) || address_parse(text, field) ||
           expected("a numeric address and a port, such as 127.0.0.1:8080 or [::1]:8080", problem);
}

static bool add_items(const struct option_row *row, struct text_list *list, const char *text,
                      struct buffer *problem)
{
    if (row->last_wins)
        text_list_free(list);
    while (*text) {
        text += strspn(text, " \t");
        size_t extent = strcspn(text, row->comma_separated ? "," : "");
        size_t length = extent;
        while (length > 0 && isblank((unsigned char)text[length - 1]))
            length--;
        if (length > 0) {
            text_list_add(list, text, length);
            if (row->validate && !row->validate(list->items[list->count - 1], problem))
                return false;
        }
        text += extent + (text[extent] == ',');
    }
    return true;
}

static bool add_path(const struct option_row *row, struct text_list *list, const char *text,
                     const char *folder, struct buffer *problem)
{
    char *path = resolve_path(row, text, folder);
    const bool added = add_items(row, list, path, problem);
    free(path);
    return added;
}

static bool store(const struct option_row *row, void *field, const char *text, const char *folder,
                  struct buffer *problem)
{
    switch (row->type) {
    case OPTION_BOOL:
        return value_parse_bool(text, field) || expected("on or off", problem);
    case OPTION_UNSIGNED:
        return set_unsigned(row, field, text, problem);
    case OPTION_REAL:
        return set_real(row, field, text, problem);
    case OPTION_SIZE:
        return units_parse_size(text, field)
                   ? check_range(row, (double)*(uint64_t *)field, problem)
                   : expected("a size, such as 512K, 64M or 1.5G", problem);
    case OPTION_DURATION:
        return units_parse_duration(text, field)
                   ? check_range(row, (double)*(int64_t *)field, problem)
                   : expected("a duration, such as 250ms, 30s, 5m, 2h or 7d", problem);
    case OPTION_CHOICE:
        return set_choice(row, field, text, problem);
    case OPTION_TEXT:
    case OPTION_PATH:
        value_clear(row, field);
        if (*text)
            *(char **)field =
                row->type == OPTION_PATH ? resolve_path(row, text, folder) : xstrdup(text);
        return true;
    case OPTION_ADDRESS:
        return set_address(row, field, text, problem);
    case OPTION_LIST:
        return row->lists_paths && *text ? add_path(row, field, text, folder, problem)
                                         : add_items(row, field, text, problem);
    }
    return false;
}

bool value_set(const struct option_row *row, void *field, const char *text, const char *folder,
               struct buffer *problem)
{
    if (!store(row, field, text, folder, problem))
        return false;
    return row->type == OPTION_LIST || !row->validate || !*text || row->validate(text, problem);
}

static bool holds_text(const struct option_row *row)
{
    return row->type == OPTION_TEXT || row->type == OPTION_PATH;
}

void value_clear(const struct option_row *row, void *field)
{
    if (holds_text(row))
        free(*(char **)field);
    else if (row->type == OPTION_LIST)
        text_list_free(field);
    memset(field, 0, field_sizes[row->type]);
}

static bool texts_equal(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool lists_equal(const struct text_list *a, const struct text_list *b)
{
    if (a->count != b->count)
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (!texts_equal(a->items[i], b->items[i]))
            return false;
    return true;
}

bool value_equal(const struct option_row *row, const void *a, const void *b)
{
    if (holds_text(row))
        return texts_equal(*(char *const *)a, *(char *const *)b);
    if (row->type == OPTION_LIST)
        return lists_equal(a, b);
    return memcmp(a, b, field_sizes[row->type]) == 0;
}

void value_copy(const struct option_row *row, void *to, const void *from)
{
    value_clear(row, to);
    if (row->type == OPTION_LIST) {
        const struct text_list *list = from;
        for (size_t i = 0; i < list->count; i++)
            text_list_add(to, list->items[i], strlen(list->items[i]));
    } else if (holds_text(row) && *(char *const *)from) {
        *(char **)to = xstrdup(*(char *const *)from);
    } else {
        memcpy(to, from, field_sizes[row->type]);
    }
}
