#include "config/ini_file.h"

#include "base/alloc.h"
#include "base/text.h"

#include <ctype.h>
#include <ini.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_LINE_BYTES = 32 * 1024,
};

struct line_parse {
    struct ini_reader *reader;
    struct buffer *problem;
    bool refused;
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Copies a line, undoing what pasting from a page or a word processor does to it. */
static void copy_plainly(const char *text, size_t length, struct buffer *line)
{
    static const struct {
        const char *from;
        const char *to;
    } replacements[] = {
        {"\ufeff", ""},  {"\u200b", ""},   {"\u00a0", " "},
        {"\u202f", " "}, {"\u201c", "\""}, {"\u201d", "\""},
    };
    for (const char *end = text + length; text < end;) {
        size_t i = 0;
        while (i < ARRAY_LENGTH(replacements) && !starts_with(text, replacements[i].from))
            i++;
        if (i < ARRAY_LENGTH(replacements)) {
            buffer_append_text(line, replacements[i].to);
            text += strlen(replacements[i].from);
        } else {
            buffer_append_byte(line, (uint8_t)*text++);
        }
    }
}

static bool is_comment_mark(char character)
{
    return character == '#' || character == ';';
}

/* A comment starts at a # or ; that follows a blank, so that a URL may hold either. */
static void cut_comment(char *text)
{
    size_t length = 0;
    while (text[length] && !(is_comment_mark(text[length]) &&
                             (length == 0 || isblank((unsigned char)text[length - 1]))))
        length++;
    while (length > 0 && isblank((unsigned char)text[length - 1]))
        length--;
    text[length] = '\0';
}

/* Returns the value within `text`, which it changes; NULL if a quote is left open. */
static char *unquote(char *text)
{
    if (*text == '"' || *text == '\'') {
        char *close = strchr(text + 1, *text);
        if (!close)
            return NULL;
        const char *rest = close + 1 + strspn(close + 1, " \t");
        if (!*rest || is_comment_mark(*rest)) {
            *close = '\0';
            return text + 1;
        }
    }
    cut_comment(text);
    return text;
}

static int take_entry(void *context, const char *section, const char *raw_name,
                      const char *raw_value)
{
    (void)section;
    struct line_parse *parse = context;
    char *name_copy = xstrdup(raw_name);
    char *value_copy = raw_value ? xstrdup(raw_value) : NULL;
    const char *name = unquote(name_copy);
    const char *value = raw_value ? unquote(value_copy) : NULL;
    parse->refused = true;
    if (!name || (raw_value && !value))
        buffer_append_text(parse->problem, "a quote is not closed");
    else if (value && !text_is_utf8(value))
        buffer_printf(parse->problem, "the value of '%s' is not UTF-8; save the file as UTF-8",
                      name);
    else
        parse->refused = !parse->reader->entry(parse->reader, name, value, parse->problem);
    free(name_copy);
    free(value_copy);
    return !parse->refused;
}

/* Debian's inih takes its options at run time, in globals. */
static void configure_inih(void)
{
    ini_max_line = MAX_LINE_BYTES + 3;
    ini_allow_multiline = false;
    ini_allow_inline_comments = false;
    ini_allow_no_value = true;
}

static bool parse_line(const struct buffer *line, struct ini_reader *reader, struct buffer *problem)
{
    if (line->size > MAX_LINE_BYTES) {
        buffer_printf(problem, "the line is longer than %d bytes", MAX_LINE_BYTES);
        return false;
    }
    struct line_parse parse = {.reader = reader, .problem = problem};
    if (ini_parse_string(buffer_text(line), take_entry, &parse) == 0)
        return true;
    if (!parse.refused)
        buffer_append_text(problem, "expected 'name = value', or a heading closed by ']'");
    return false;
}

bool ini_file_parse(struct span contents, struct ini_reader *reader, struct buffer *problem)
{
    static pthread_once_t configured = PTHREAD_ONCE_INIT;
    pthread_once(&configured, configure_inih);

    struct buffer text = {0};
    struct buffer line = {0};
    reader->line = 0;
    bool good = text_decode(contents, &text, problem);
    for (const char *next = buffer_text(&text); good && *next;) {
        size_t length = strcspn(next, "\r\n");
        reader->line++;
        buffer_truncate(&line, 0);
        copy_plainly(next, length, &line);
        good = parse_line(&line, reader, problem);
        next += length;
        next += starts_with(next, "\r\n") ? 2 : *next != '\0';
    }
    buffer_free(&line);
    buffer_free(&text);
    return good;
}
