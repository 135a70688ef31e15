#include "tools/sim/logs/keyed_log.h"

#include "base/words.h"

#include <ctype.h>
#include <jansson.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

enum {
    PATH_SIZE = 128,
    MAX_DEPTH = 6,
};

struct walk {
    struct keyed_log *log;
    const struct column_choices *choices;
    struct row *row;
    char path[PATH_SIZE];
};

static void offer(struct walk *walk, const json_t *value)
{
    static char nothing[1];
    struct meaning meaning;
    if (!columns_meaning(walk->choices, walk->path, 0, &meaning))
        return;
    char number[KEYED_NUMBER_SIZE] = "";
    if (json_is_integer(value))
        snprintf(number, sizeof number, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        snprintf(number, sizeof number, "%.17g", json_real_value(value));
    else if (json_is_boolean(value))
        snprintf(number, sizeof number, "%s", json_is_true(value) ? "true" : "false");
    char *text = json_is_string(value) ? (char *)json_string_value(value)
                 : *number             ? number
                                       : nothing;
    if (row_offer(walk->row, meaning, walk->path, text) && *number)
        walk->row->cells[meaning.column].text =
            memcpy(walk->log->numbers[meaning.column], number, sizeof number);
}

static void walk_object(struct walk *walk, json_t *object, size_t length, unsigned depth)
{
    for (void *member = json_object_iter(object); member;
         member = json_object_iter_next(object, member)) {
        const char *key = json_object_iter_key(member);
        const size_t end = length + strlen(key);
        if (end + 1 >= PATH_SIZE)
            continue;
        memcpy(walk->path + length, key, end - length + 1);
        json_t *value = json_object_iter_value(member);
        /* Headers are lists of values. */
        if (json_is_array(value))
            value = json_array_get(value, 0);
        if (!json_is_object(value)) {
            offer(walk, value);
        } else if (depth < MAX_DEPTH) {
            walk->path[end] = '.';
            walk_object(walk, value, end + 1, depth + 1);
        }
    }
}

/* nginx writes bytes that are not UTF-8 as they are or as \xHH, and JSON allows neither. */
static const char *mend(struct buffer *out, const char *text)
{
    buffer_truncate(out, 0);
    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        if (*c >= 0x7f) {
            buffer_printf(out, "%%%02X", *c);
        } else if (*c == '\\' && c[1]) {
            const bool is_hex = *++c == 'x';
            buffer_printf(out, is_hex ? "%%" : "\\%c", *c);
        } else {
            buffer_append_byte(out, *c < ' ' ? ' ' : *c);
        }
    }
    return buffer_text(out);
}

/* A prefix has no quotes, except in the brackets of RFC 5424's structured data. */
static const char *find_object(const char *line)
{
    const char *start = strchr(line, '{');
    if (!start || start[1 + strspn(start + 1, " \t\r\n")] != '"')
        return NULL;
    const char *quote = memrchr(line, '"', (size_t)(start - line));
    return !quote || quote[1] == ']' ? start : NULL;
}

/* Caddy's duration is in seconds, Envoy's in milliseconds and Traefik's in nanoseconds. */
static void settle_duration(struct row *row)
{
    struct cell *duration = &row->cells[COLUMN_FETCH_TIME];
    const struct cell *status = &row->cells[COLUMN_STATUS];
    if (!duration->text || duration->meaning.trait != TRAIT_UNIT_BY_SERVER || !status->text)
        return;
    if (strstr(status->label, "DownstreamStatus"))
        duration->meaning.unit_ms = 1e-6;
    else if (strstr(status->label, "response_code"))
        duration->meaning.unit_ms = 1;
}

bool keyed_log_split_json(struct keyed_log *log, const struct column_choices *choices,
                          const char *line, struct row *row)
{
    const size_t flags = JSON_DISABLE_EOF_CHECK | JSON_ALLOW_NUL;
    const char *start = find_object(line);
    if (!start)
        return false;
    json_decref(log->document);
    log->document = json_loads(start, flags, NULL);
    if (!log->document)
        log->document =
            json_loads(mend(&log->mended, start), flags | JSON_DECODE_INT_AS_REAL, NULL);
    if (!log->document)
        return false;
    struct walk walk = {.log = log, .choices = choices, .row = row};
    walk_object(&walk, log->document, 0, 0);
    settle_duration(row);
    row->format = "JSON";
    return true;
}

/* Cuts out the value at `*rest`, which may be quoted, and moves on. */
static char *cut_value(char **rest)
{
    if (**rest != '"')
        return **rest == ' ' ? strsep(rest, " ") : words_next(rest);
    char *value = *rest + 1;
    char *end = value;
    while (*end && *end != '"')
        end += end[0] == '\\' && end[1] ? 2 : 1;
    *rest = end + (*end != '\0');
    *end = '\0';
    return value;
}

bool keyed_log_split_pairs(const struct column_choices *choices, char *line, struct row *row)
{
    const bool is_ltsv =
        !isdigit((unsigned char)*line) && line[strcspn(line, ":=\t")] == ':' && strchr(line, '\t');
    /* Heroku's router has its time only in the prefix. */
    if (isdigit((unsigned char)*line) && line[strspn(line, "0123456789-")] == 'T')
        row_offer(row, (struct meaning){.column = COLUMN_TIME, .rank = UINT_MAX}, "",
                  words_next(&line));
    while (line && *(line += strspn(line, " \t"))) {
        char *key = line;
        line += strcspn(line, is_ltsv ? ":\t" : "= \t");
        if (*line != (is_ltsv ? ':' : '='))
            continue;
        *line++ = '\0';
        char *value = is_ltsv ? strsep(&line, "\t") : cut_value(&line);
        const char *blank = strrchr(key, ' ');
        struct meaning meaning;
        if (columns_meaning(choices, blank ? blank + 1 : key, 0, &meaning))
            row_offer(row, meaning, blank ? blank + 1 : key, value);
    }
    row->format = is_ltsv ? "LTSV" : "key=value";
    if (row_has_object(row) && row->cells[COLUMN_SIZE].text)
        return true;
    row_clear(row);
    return false;
}

void keyed_log_free(struct keyed_log *log)
{
    json_decref(log->document);
    buffer_free(&log->mended);
}
