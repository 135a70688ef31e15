#include "tools/sim/fields.h"

#include "base/alloc.h"
#include "base/units.h"
#include "media/entry_kind.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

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

size_t fields_split(char *line, char separator, char *fields[FIELDS_MAX])
{
    size_t count = 0;
    for (bool more = true; more && count < FIELDS_MAX; line++) {
        while (*line == ' ')
            line++;
        char *start = fields[count++] = line;
        char *end = *line == '"' ? unquote(&line) : NULL;
        line = strchrnul(line, separator);
        more = *line != '\0';
        if (!end)
            end = line;
        while (end > start && (end[-1] == ' ' || end[-1] == '\t'))
            end--;
        *end = '\0';
    }
    return count;
}

char fields_guess_separator(const char *header)
{
    char best = ',';
    size_t most = 0;
    for (const char *separator = "\t,;|"; *separator; separator++) {
        size_t count = 0;
        for (const char *c = header; *c; c++)
            count += *c == *separator;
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

/* Reads 1234567, 1,234,567, 1.234.567 and the like. */
static bool parse_grouped(const char *text, uint64_t *size)
{
    static const char *const separators[] = {",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf"};
    *size = 0;
    for (bool first = true;; first = false) {
        const char *group = text;
        for (; isdigit((unsigned char)*text) && *size <= MAX_SIZE; text++)
            *size = *size * 10 + (uint64_t)(*text - '0');
        const ptrdiff_t digits = text - group;
        if (!*text)
            return first ? digits > 0 : digits == 3;
        if (first ? digits < 1 || digits > 3 : digits != 3)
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
    if (parse_grouped(text, size))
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

/* Reads the fraction of a second and the zone that may follow a time of day. */
static bool finish_date(struct tm *date, const char *rest, int64_t *time_ms)
{
    int64_t fraction_ms = 0;
    if (*rest == '.' || *rest == ',')
        for (int64_t unit = 100; isdigit((unsigned char)*++rest); unit /= 10)
            fraction_ms += unit * (*rest - '0');
    rest += strspn(rest, " ");
    struct tm zone = {0};
    if (*rest && strcmp(rest, "UTC") != 0 && strcmp(rest, "GMT") != 0) {
        rest = strptime(rest, "%z", &zone);
        if (!rest || *rest)
            return false;
    }
    *time_ms = ((int64_t)timegm(date) - zone.tm_gmtoff) * 1000 + fraction_ms;
    return *time_ms >= 0;
}

bool field_parse_time(const char *text, int64_t *time_ms)
{
    static const char *const formats[] = {
        "%d/%b/%Y:%T", "%Y-%m-%dT%T", "%Y-%m-%d %T",     "%Y/%m/%d %T",
        "%Y-%m-%d %R", "%Y-%m-%d",    "%a, %d %b %Y %T", "%d.%m.%Y %T",
    };
    double value;
    uint64_t whole;
    bool is_number = field_parse_real(text, &value);
    if (!is_number && parse_grouped(text, &whole)) {
        value = (double)whole;
        is_number = true;
    }
    if (is_number) {
        /* As seconds, anything over this would be past the year 5000. */
        while (value > 1e11)
            value /= 1000;
        *time_ms = value > 0 ? llround(value * 1000) : 0;
        return value >= 0;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(formats); i++) {
        struct tm date = {0};
        const char *rest = strptime(text, formats[i], &date);
        if (rest && finish_date(&date, rest, time_ms))
            return true;
    }
    return false;
}

/* For a type that is a loose word, not a media type. The first with a matching word wins. */
static const struct {
    enum entry_kind kind;
    const char *words;
} LOOSE_TYPES[] = {
    {ENTRY_JPEG, "jpeg jpg gif png webp"},
    {ENTRY_IMAGE, "image"},
    {ENTRY_VIDEO, "video"},
    {ENTRY_AUDIO, "audio"},
    {ENTRY_TEXT, "text javascript json xml"},
    {ENTRY_OTHER, "other"},
};

static bool has_any_word(const char *text, const char *words)
{
    for (const char *word = words; *word; word += strspn(word, " ")) {
        const size_t length = strcspn(word, " ");
        for (const char *at = text; *at; at++)
            if (tolower((unsigned char)*at) == *word && strncasecmp(at, word, length) == 0)
                return true;
        word += length;
    }
    return false;
}

static bool names_page(const char *url)
{
    static const char *const endings[] = {"/",      ".html", ".htm", ".shtml",
                                          ".xhtml", ".php",  ".asp", ".aspx"};
    const size_t end = strcspn(url, "?#");
    for (size_t i = 0; i < ARRAY_LENGTH(endings); i++) {
        const size_t length = strlen(endings[i]);
        if (end >= length && strncasecmp(url + end - length, endings[i], length) == 0)
            return true;
    }
    return false;
}

enum entry_kind field_classify(const char *type, const char *url)
{
    if (type && has_any_word(type, "html"))
        return ENTRY_HTML;
    const struct format *declared = format_by_type(type);
    if (declared->id != FORMAT_OTHER)
        return entry_kind_of(declared);
    for (size_t i = 0; type && i < ARRAY_LENGTH(LOOSE_TYPES); i++)
        if (has_any_word(type, LOOSE_TYPES[i].words))
            return LOOSE_TYPES[i].kind;
    return names_page(url) ? ENTRY_HTML : entry_kind_of(format_by_extension(url));
}

unsigned field_reencoded_format(const char *type, const char *url)
{
    const struct format *format;
    for (size_t i = 0; type && (format = format_at(i)); i++)
        if (format->kind == MEDIA_PICTURE && format->layered &&
            has_any_word(type, format->extensions))
            return format->is_reencoded ? format->id : 0;
    format = format_by_extension(url);
    return format->is_reencoded ? format->id : 0;
}
