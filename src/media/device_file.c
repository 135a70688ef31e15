#include "media/device_file.h"

#include "base/alloc.h"
#include "base/suggest.h"
#include "base/units.h"
#include "config/ini_file.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_PIXELS_ACROSS = 65535,
    MAX_KBPS = 1000000,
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
    {"states-purpose", KEY_FLAG, offsetof(struct device_class, states_purpose), 0, 1},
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
    struct ini_reader ini;
    struct devices *devices;
    size_t rules_added;
};

static bool refuse_unknown(const char *what, const struct suggestion *nearest, const char *advice,
                           struct buffer *problem)
{
    buffer_printf(problem, "unknown %s '%s'; ", what, nearest->typed);
    if (nearest->best)
        buffer_printf(problem, "did you mean '%s'?", nearest->best);
    else
        buffer_append_text(problem, advice);
    return false;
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

static bool set_profile_value(struct device_class *class, const struct profile_key *key,
                              const char *text, struct buffer *problem)
{
    void *field = (char *)class + key->offset;
    uint64_t whole = 0;
    double real = 0;
    if (key->type == KEY_FLAG && parse_flag(text, field))
        return true;
    if (key->type == KEY_WHOLE && units_parse_unsigned(text, &whole) && whole >= key->min &&
        whole <= key->max) {
        *(unsigned *)field = (unsigned)whole;
        return true;
    }
    if (key->type == KEY_REAL && units_parse_real(text, &real) && real >= key->min &&
        real <= key->max) {
        *(double *)field = real;
        return true;
    }
    if (key->type == KEY_FLAG)
        buffer_printf(problem, "%s must be yes or no, not '%s'", key->name, text);
    else
        buffer_printf(problem, "%s must be a %snumber from %u to %u, not '%s'", key->name,
                      key->type == KEY_WHOLE ? "whole " : "", key->min, key->max, text);
    return false;
}

static bool set_widths(struct devices *devices, const char *value, struct buffer *problem)
{
    char *words = xstrdup(value);
    char *rest = words;
    bool good = true;
    uint64_t previous = 0;
    devices->width_count = 0;
    for (const char *word; good && (word = strtok_r(rest, " \t,", &rest));) {
        uint64_t width = 0;
        good = units_parse_unsigned(word, &width) && width > previous &&
               width <= MAX_PIXELS_ACROSS && devices->width_count < DEVICE_MAX_WIDTHS;
        if (good)
            devices->widths[devices->width_count++] = (unsigned)width;
        else
            buffer_printf(problem, "widths must be up to %d rising numbers of pixels; see '%s'",
                          DEVICE_MAX_WIDTHS, word);
        previous = width;
    }
    free(words);
    return good;
}

static bool add_rule(struct reader *reader, struct device_rule rule, const char *value,
                     struct buffer *problem)
{
    struct devices *devices = reader->devices;
    if (!device_pattern_parse(value, &rule.pattern)) {
        buffer_append_text(problem, "the pattern, or a part of it beside | or &, is empty");
        return false;
    }
    devices->rules = xreallocarray(devices->rules, devices->rule_count + 1, sizeof rule);
    struct device_rule *place = &devices->rules[reader->rules_added];
    memmove(place + 1, place, (devices->rule_count - reader->rules_added) * sizeof rule);
    *place = rule;
    reader->rules_added++;
    devices->rule_count++;
    return true;
}

static bool declare_class(struct devices *devices, const char *name, struct buffer *problem)
{
    if (device_file_class(devices, name))
        return true;
    /* The name goes into headers and metrics as it is. */
    if (!islower((unsigned char)name[0]) || strlen(name) >= DEVICE_NAME_SIZE ||
        name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789-")]) {
        buffer_printf(problem,
                      "a class's name is up to %d small letters, digits and dashes, "
                      "starting with a letter",
                      DEVICE_NAME_SIZE - 1);
        return false;
    }
    if (devices->class_count == DEVICE_MAX_CLASSES) {
        buffer_printf(problem, "there can be at most %d classes", DEVICE_MAX_CLASSES);
        return false;
    }
    struct device_class *class = &devices->classes[devices->class_count++];
    *class = default_class;
    snprintf(class->name, sizeof class->name, "%s", name);
    return true;
}

static struct device_class *find_class(struct devices *devices, const char *name,
                                       struct buffer *problem)
{
    struct suggestion nearest = {.typed = name};
    for (size_t i = 0; i < devices->class_count; i++) {
        if (strcmp(devices->classes[i].name, name) == 0)
            return &devices->classes[i];
        suggestion_consider(&nearest, devices->classes[i].name);
    }
    refuse_unknown("class", &nearest, "declare it first with 'class = NAME'", problem);
    return NULL;
}

static bool set_class_key(struct reader *reader, struct device_class *class, const char *key,
                          const char *value, struct buffer *problem)
{
    if (strcmp(key, "match") == 0)
        return add_rule(reader, (struct device_rule){.kind = RULE_OF_CLASS, .class = class}, value,
                        problem);
    struct suggestion nearest = {.typed = key};
    suggestion_consider(&nearest, "match");
    for (size_t i = 0; i < ARRAY_LENGTH(profile_keys); i++) {
        if (strcmp(key, profile_keys[i].name) == 0)
            return set_profile_value(class, &profile_keys[i], value, problem);
        suggestion_consider(&nearest, profile_keys[i].name);
    }
    return refuse_unknown("key", &nearest, "the example devices.ini lists the keys", problem);
}

static bool apply(struct reader *reader, char *name, const char *value, struct buffer *problem)
{
    if (strcmp(name, "class") == 0)
        return declare_class(reader->devices, value, problem);
    if (strcmp(name, "widths") == 0)
        return set_widths(reader->devices, value, problem);
    if (strcmp(name, "players") == 0)
        return add_rule(reader, (struct device_rule){.kind = RULE_OF_PLAYERS}, value, problem);
    if (strcmp(name, "stays-redirected") == 0)
        return add_rule(reader, (struct device_rule){.kind = RULE_OF_REDIRECTS}, value, problem);
    char *dot = strchr(name, '.');
    if (!dot) {
        buffer_printf(problem,
                      "'%s' is not class, widths, players, stays-redirected or a class's key, "
                      "such as phone.max-width",
                      name);
        return false;
    }
    *dot = '\0';
    struct device_class *class = find_class(reader->devices, name, problem);
    return class && set_class_key(reader, class, dot + 1, value, problem);
}

static bool take_entry(struct ini_reader *ini, const char *name, const char *value,
                       struct buffer *problem)
{
    if (!value) {
        buffer_printf(problem, "expected '%s = value'", name);
        return false;
    }
    char *plain_name = xstrdup(name);
    for (char *c = plain_name; *c; c++)
        *c = (char)(*c == '_' ? '-' : tolower((unsigned char)*c));
    const bool applied = apply(CONTAINER_OF(ini, struct reader, ini), plain_name, value, problem);
    free(plain_name);
    return applied;
}

const struct device_class *device_file_class(const struct devices *devices, const char *name)
{
    for (size_t i = 0; i < devices->class_count; i++)
        if (strcasecmp(devices->classes[i].name, name) == 0)
            return &devices->classes[i];
    return NULL;
}

bool device_file_read(struct devices *devices, const char *name, struct span contents,
                      struct buffer *error)
{
    struct reader reader = {.ini.entry = take_entry, .devices = devices};
    struct buffer problem = {0};
    const bool read = ini_file_parse(contents, &reader.ini, &problem);
    if (!read && reader.ini.line)
        buffer_printf(error, "%s:%u: %s", name, reader.ini.line, buffer_text(&problem));
    else if (!read)
        buffer_printf(error, "%s: %s", name, buffer_text(&problem));
    buffer_free(&problem);
    return read;
}
