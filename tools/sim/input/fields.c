#include "tools/sim/input/fields.h"

#include "base/alloc.h"
#include "base/units.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MAX_NUMBER_LENGTH = 48,
};

/* 16 TiB: more is a damaged field, and would overflow the sums. */
static const uint64_t MAX_SIZE = UINT64_C(1) << 44;

/* Unquotes in place the field that starts at `cursor`, and returns where its text ends. */
static char *unquote(char **cursor)
{
    char *out = *cursor;
    char *in = *cursor + 1;
    for (; *in && !(*in == '"' && *++in != '"'); in++)
        *out++ = *in;
    *cursor = in;
    return out;
}

static size_t blanks_at(const char *text, char separator)
{
    return strspn(text, separator == '\t' ? " " : " \t");
}

static void trim(char **start, char *end)
{
    static const char no_break_space[] = "\xc2\xa0";
    for (;;) {
        const bool is_long = end - *start >= 2;
        if (end > *start && isblank((unsigned char)end[-1]))
            end--;
        else if (end > *start && isblank((unsigned char)**start))
            ++*start;
        else if (is_long && memcmp(end - 2, no_break_space, 2) == 0)
            end -= 2;
        else if (is_long && memcmp(*start, no_break_space, 2) == 0)
            *start += 2;
        else
            break;
    }
    *end = '\0';
}

size_t fields_split(char *line, char separator, char *fields[FIELDS_MAX])
{
    size_t count = 0;
    for (bool more = true; more && count < FIELDS_MAX; line++) {
        line += blanks_at(line, separator);
        if (separator == ' ' && !*line && count)
            break;
        fields[count++] = line;
        char *end = *line == '"' ? unquote(&line) : NULL;
        line = strchrnul(line, separator);
        more = *line != '\0';
        if (!end)
            end = line;
        trim(&fields[count - 1], end);
    }
    return count;
}

char fields_guess_separator(const char *line)
{
    char best = ' ';
    size_t most = 0;
    for (const char *separator = "\t,;|"; *separator; separator++) {
        size_t count = 0;
        bool is_quoted = false;
        for (const char *c = line; *c; c++) {
            is_quoted ^= *c == '"';
            count += !is_quoted && *c == *separator;
        }
        if (count > most) {
            most = count;
            best = *separator;
        }
    }
    return best;
}

static bool is_named(const char *field, const char *name)
{
    for (; *field; field++)
        if (isalnum((unsigned char)*field) && tolower((unsigned char)*field) != *name++)
            return false;
    return *name == ' ' || !*name;
}

size_t fields_find(char *const *fields, size_t count, const char *names)
{
    for (const char *name = names; *name; name += strspn(name, " ")) {
        for (size_t i = 0; i < count; i++)
            if (is_named(fields[i], name))
                return i;
        name += strcspn(name, " ");
    }
    return count;
}

bool field_is_one_of(const char *text, const char *words)
{
    const size_t length = strlen(text);
    for (const char *word = words; *word; word += strspn(word, " ")) {
        const size_t word_length = strcspn(word, " ");
        if (word_length == length && strncasecmp(text, word, length) == 0)
            return true;
        word += word_length;
    }
    return false;
}

bool field_is_empty(const char *text)
{
    return !text || !*text || (*text == '-' && !text[1]);
}

bool field_is_digits(const char *text)
{
    return *text && !text[strspn(text, "0123456789")];
}

/* Reads 1234567, 1,234,567, 1.234.567 and the like. */
bool field_parse_grouped(const char *text, uint64_t *number)
{
    static const char *const separators[] = {",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf"};
    *number = 0;
    for (bool first = true;; first = false) {
        const char *group = text;
        for (; isdigit((unsigned char)*text) && *number < UINT64_MAX / 10; text++)
            *number = *number * 10 + (uint64_t)(*text - '0');
        const ptrdiff_t digits = text - group;
        if (!*text)
            return first ? digits > 0 : digits == 3;
        if (first ? digits < 1 || digits > 3 || *group == '0' : digits != 3)
            return false;
        size_t i = 0;
        while (i < ARRAY_LENGTH(separators) &&
               strncmp(text, separators[i], strlen(separators[i])) != 0)
            i++;
        if (i == ARRAY_LENGTH(separators))
            return false;
        text += strlen(separators[i]);
    }
}

bool field_parse_size(const char *text, uint64_t *size)
{
    double real;
    if (field_parse_grouped(text, size))
        return *size <= MAX_SIZE;
    if (!field_parse_real(text, &real))
        return units_parse_size(text, size) && *size <= MAX_SIZE;
    if (real < 0 || real > (double)MAX_SIZE || real != floor(real))
        return false;
    *size = (uint64_t)real;
    return true;
}

bool field_parse_real(const char *text, double *value)
{
    char copy[MAX_NUMBER_LENGTH];
    const char *comma = strchr(text, ',');
    if (comma && strlen(text) < sizeof copy) {
        memcpy(copy, text, strlen(text) + 1);
        copy[comma - text] = '.';
        text = copy;
    }
    char *end;
    *value = strtod(text, &end);
    return end != text && !*end && isfinite(*value);
}
