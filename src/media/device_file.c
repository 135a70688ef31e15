#include "media/device_file.h"

#include "base/alloc.h"
#include "base/suggest.h"
#include "base/units.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_PIXELS_ACROSS = 65535,
    MAX_KBPS = 1000000,
    PROBLEM_SIZE = 256,
};

enum key_type {
    KEY_FLAG,
    KEY_WHOLE,
    KEY_REAL,
};

struct profile_key {
    const char *name;
    enum key_type type;
    size_t offset;
    unsigned min, max;
};

static const struct profile_key profile_keys[] = {
    {"displays", KEY_FLAG, offsetof(struct device_class, displays), 0, 1},
    {"convert", KEY_FLAG, offsetof(struct device_class, convert), 0, 1},
    {"baseline", KEY_FLAG, offsetof(struct device_class, baseline), 0, 1},
    {"webp", KEY_FLAG, offsetof(struct device_class, webp), 0, 1},
    {"max-width", KEY_WHOLE, offsetof(struct device_class, max_width), 0, MAX_PIXELS_ACROSS},
    {"quality", KEY_WHOLE, offsetof(struct device_class, quality), 1, 100},
    {"save-data-quality", KEY_WHOLE, offsetof(struct device_class, save_data_quality), 1, 100},
    {"video-height", KEY_WHOLE, offsetof(struct device_class, video_height), 0, MAX_PIXELS_ACROSS},
    {"video-kbps", KEY_WHOLE, offsetof(struct device_class, video_kbps), 0, MAX_KBPS},
    {"source-ssim", KEY_REAL, offsetof(struct device_class, source_ssim), 0, 1},
};

static const struct device_class default_class = {
    .displays = true,
    .webp = true,
    .quality = 80,
    .save_data_quality = 55,
    .source_ssim = 0.97,
};

struct reader {
    struct devices *devices;
    bool (*read_entry)(struct reader *reader, const char *key, char *value);
    struct device_class *class; /* in a class section */
    size_t rules_added;
    char problem[PROBLEM_SIZE];
};

__attribute__((format(printf, 2, 3))) static bool complain(struct reader *reader,
                                                           const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reader->problem, sizeof reader->problem, format, arguments);
    va_end(arguments);
    return false;
}

static bool complain_of_unknown(struct reader *reader, const char *what,
                                const struct suggestion *nearest)
{
    if (!nearest->best)
        return complain(reader, "unknown %s '%s'", what, nearest->typed);
    return complain(reader, "unknown %s '%s'; did you mean '%s'?", what, nearest->typed,
                    nearest->best);
}

static char *trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    for (size_t n = strlen(text); n > 0 && isspace((unsigned char)text[n - 1]); n--)
        text[n - 1] = '\0';
    return text;
}

/* Drops quotes, and a comment that starts with a semicolon between blanks. */
static char *bare_value(char *text)
{
    for (char *c = text; *c; c++)
        if (isspace((unsigned char)c[0]) && c[1] == ';' && (!c[2] || isspace((unsigned char)c[2])))
            c[1] = '\0';
    text = trim(text);
    const size_t length = strlen(text);
    if (length < 2 || (text[0] != '"' && text[0] != '\'') || text[length - 1] != text[0])
        return text;
    text[length - 1] = '\0';
    return text + 1;
}

static bool parse_flag(const char *text, bool *flag)
{
    static const char *const words[] = {"no", "yes", "off", "on", "false", "true", "0", "1"};
    for (size_t i = 0; i < ARRAY_LENGTH(words); i++) {
        if (strcasecmp(text, words[i]) == 0) {
            *flag = i % 2;
            return true;
        }
    }
    return false;
}

static bool set_profile_value(struct reader *reader, const struct profile_key *key,
                              const char *text)
{
    void *field = (char *)reader->class + key->offset;
    uint64_t whole = 0;
    double real = 0;
    if (key->type == KEY_FLAG)
        return parse_flag(text, field) ||
               complain(reader, "%s must be yes or no, not '%s'", key->name, text);
    if (key->type == KEY_WHOLE && units_parse_unsigned(text, &whole) && whole >= key->min &&
        whole <= key->max)
        *(unsigned *)field = (unsigned)whole;
    else if (key->type == KEY_REAL && units_parse_real(text, &real) && real >= key->min &&
             real <= key->max)
        *(double *)field = real;
    else
        return complain(reader, "%s must be a %snumber from %u to %u, not '%s'", key->name,
                        key->type == KEY_WHOLE ? "whole " : "", key->min, key->max, text);
    return true;
}

/* In numbers and flags, unlike patterns, a # can only start a comment. */
static char *without_comment(char *value)
{
    value[strcspn(value, "#;")] = '\0';
    return bare_value(value);
}

static bool read_profile_entry(struct reader *reader, const char *key, char *value)
{
    struct suggestion nearest = {.typed = key};
    for (size_t i = 0; i < ARRAY_LENGTH(profile_keys); i++) {
        if (strcasecmp(key, profile_keys[i].name) == 0)
            return set_profile_value(reader, &profile_keys[i], without_comment(value));
        suggestion_consider(&nearest, profile_keys[i].name);
    }
    return complain_of_unknown(reader, "key", &nearest);
}

static bool read_hints_entry(struct reader *reader, const char *key, char *value)
{
    struct devices *devices = reader->devices;
    if (strcasecmp(key, "widths") != 0)
        return complain(reader, "unknown key '%s'; [hints] has only 'widths'", key);
    devices->width_count = 0;
    uint64_t previous = 0;
    char *rest = without_comment(value);
    for (const char *word; (word = strtok_r(rest, " \t,", &rest));) {
        uint64_t width = 0;
        if (!units_parse_unsigned(word, &width) || width <= previous || width > MAX_PIXELS_ACROSS)
            return complain(reader, "widths must be rising whole numbers of pixels; see '%s'",
                            word);
        if (devices->width_count == DEVICE_MAX_WIDTHS)
            return complain(reader, "there can be at most %d widths", DEVICE_MAX_WIDTHS);
        devices->widths[devices->width_count++] = (unsigned)width;
        previous = width;
    }
    return true;
}

static bool add_rule(struct reader *reader, const struct device_class *class, char *value)
{
    struct devices *devices = reader->devices;
    struct device_rule rule = {.class = class};
    if (!device_pattern_parse(bare_value(value), &rule.pattern))
        return complain(reader, "the pattern, or a part of it beside | or &, is empty");
    devices->rules = xreallocarray(devices->rules, devices->rule_count + 1, sizeof rule);
    struct device_rule *place = &devices->rules[reader->rules_added];
    memmove(place + 1, place, (devices->rule_count - reader->rules_added) * sizeof rule);
    *place = rule;
    reader->rules_added++;
    devices->rule_count++;
    return true;
}

static bool read_rules_entry(struct reader *reader, const char *key, char *value)
{
    const struct device_class *class = devices_find(reader->devices, key);
    if (class)
        return add_rule(reader, class, value);
    struct suggestion nearest = {.typed = key};
    for (size_t i = 0; (class = devices_at(reader->devices, i)); i++)
        suggestion_consider(&nearest, class->name);
    if (nearest.best)
        return complain_of_unknown(reader, "class", &nearest);
    return complain(reader, "unknown class '%s'; put a [class %s] section before its rules", key,
                    key);
}

static bool read_players_entry(struct reader *reader, const char *key, char *value)
{
    if (strcasecmp(key, "match") != 0)
        return complain(reader, "unknown key '%s'; [players] has only 'match'", key);
    return add_rule(reader, NULL, value);
}

static bool open_class(struct reader *reader, const char *name)
{
    struct devices *devices = reader->devices;
    /* The name goes into headers and metrics as it is. */
    if (!islower((unsigned char)name[0]) || strlen(name) >= DEVICE_NAME_SIZE ||
        name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789-")])
        return complain(reader, "a class's name is a letter and up to %d letters, digits or dashes",
                        DEVICE_NAME_SIZE - 2);
    const struct device_class *known = devices_find(devices, name);
    if (!known && devices->class_count == DEVICE_MAX_CLASSES)
        return complain(reader, "there can be at most %d classes", DEVICE_MAX_CLASSES);
    if (known) {
        reader->class = &devices->classes[known - devices->classes];
    } else {
        reader->class = &devices->classes[devices->class_count++];
        *reader->class = default_class;
        snprintf(reader->class->name, sizeof reader->class->name, "%s", name);
    }
    reader->read_entry = read_profile_entry;
    return true;
}

static bool open_section(struct reader *reader, char *line)
{
    char *end = strchr(line, ']');
    if (!end || *without_comment(end + 1))
        return complain(reader, "a section's name must end the line with ]");
    *end = '\0';
    char *name = trim(line + 1);
    for (char *c = name; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    if (strncmp(name, "class", strlen("class")) == 0 && isblank((unsigned char)name[5]))
        return open_class(reader, trim(name + strlen("class")));
    if (strcmp(name, "rules") == 0)
        reader->read_entry = read_rules_entry;
    else if (strcmp(name, "players") == 0)
        reader->read_entry = read_players_entry;
    else if (strcmp(name, "hints") == 0)
        reader->read_entry = read_hints_entry;
    else
        return complain(reader,
                        "unknown section [%s]; there are [class NAME], [rules], [players] "
                        "and [hints]",
                        name);
    return true;
}

static bool read_line(struct reader *reader, char *line)
{
    if (!*line || *line == '#' || *line == ';')
        return true;
    if (*line == '[')
        return open_section(reader, line);
    char *equals = strchr(line, '=');
    if (!equals)
        return complain(reader, "expected 'key = value' or a [section]");
    if (!reader->read_entry)
        return complain(reader, "this comes before any section, such as [class phone] or [rules]");
    *equals = '\0';
    return reader->read_entry(reader, trim(line), equals + 1);
}

bool device_file_read(struct devices *devices, const char *name, const char *text,
                      struct buffer *error)
{
    struct reader reader = {.devices = devices};
    for (unsigned number = 1; *text; number++) {
        const size_t length = strcspn(text, "\r\n");
        char *line = xstrndup(text, length);
        const bool understood = read_line(&reader, trim(line));
        free(line);
        if (!understood) {
            buffer_printf(error, "%s:%u: %s", name, number, reader.problem);
            return false;
        }
        text += length;
        text += *text == '\r';
        text += *text == '\n';
    }
    return true;
}
