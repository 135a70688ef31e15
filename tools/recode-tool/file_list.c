/* A file's name may hold any character, so a line is tidied only until it names a file. */
#include "tools/recode-tool/file_list.h"

#include "base/alloc.h"
#include "base/file.h"
#include "base/text.h"
#include "tools/recode-tool/message.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    MAX_LIST_BYTES = 1 << 30
};

static bool exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0;
}

static bool cut_start(char *text, const char *start)
{
    const size_t length = strlen(start);
    if (strncmp(text, start, length) != 0)
        return false;
    memmove(text, text + length, strlen(text + length) + 1);
    return true;
}

static bool cut_end(char *text, const char *end)
{
    const size_t length = strlen(text);
    if (length < strlen(end) || strcmp(text + length - strlen(end), end) != 0)
        return false;
    text[length - strlen(end)] = '\0';
    return true;
}

/* Blanks, and a spreadsheet's empty cells. */
static void trim(char *line)
{
    static const char *const fillers[] = {" ", "\t", ",", ";", "\u00a0", "\u200b", BYTE_ORDER_MARK};
    for (size_t i = 0; i < ARRAY_LENGTH(fillers);)
        i = cut_start(line, fillers[i]) || cut_end(line, fillers[i]) ? 0 : i + 1;
}

static void unquote(char *line)
{
    static const char *const pairs[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}};
    for (size_t i = 0; i < ARRAY_LENGTH(pairs); i++)
        if (strncmp(line, pairs[i][0], strlen(pairs[i][0])) == 0 && cut_end(line, pairs[i][1]))
            cut_start(line, pairs[i][0]);
    for (char *doubled = line; (doubled = strstr(doubled, "\"\"")); doubled++)
        cut_start(doubled, "\"");
}

static void decode_url(char *line)
{
    if (!cut_start(line, "file://"))
        return;
    for (char *at = line; (at = strchr(at, '%')); at++)
        if (isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2])) {
            *at = (char)strtol((const char[]){at[1], at[2], '\0'}, NULL, 16);
            memmove(at + 1, at + 3, strlen(at + 3) + 1);
        }
}

static void turn_slashes(char *line)
{
    for (char *at = line; (at = strchr(at, '\\'));)
        *at = '/';
}

/* Of a table, such as a report whose rows were picked in a spreadsheet. A name may hold commas, so
 * the longest start that names a file is taken. */
static void keep_first_cell(char *line)
{
    for (size_t length = strlen(line); length > 0; length--) {
        if (!strchr(",;\t", line[length - 1]))
            continue;
        char *cell = xstrndup(line, length - 1);
        unquote(cell);
        struct stat status;
        const bool found = stat(cell, &status) == 0 && S_ISREG(status.st_mode);
        if (found)
            memcpy(line, cell, strlen(cell) + 1);
        free(cell);
        if (found)
            return;
    }
}

/* A comment, or the head of a table. */
static bool is_remark(const char *line)
{
    static const char *const heads[] = {"file", "path", "name", "fullname", "sep"};
    const size_t length = strcspn(line, ",;\t=");
    for (size_t i = 0; i < ARRAY_LENGTH(heads); i++)
        if (length == strlen(heads[i]) && strncasecmp(line, heads[i], length) == 0)
            return true;
    return *line == '#';
}

/* A line that names no file is kept, so that it is reported. */
static void add_line(const char *start, size_t length, struct buffer *paths)
{
    static void (*const steps[])(char *) = {trim, keep_first_cell, unquote,
                                            trim, decode_url,      turn_slashes};
    char *line = xstrndup(start, length);
    for (size_t i = 0; i < ARRAY_LENGTH(steps) && !exists(line); i++)
        steps[i](line);
    const char *home = getenv("HOME");
    if (home && strncmp(line, "~/", 2) == 0 && !exists(line))
        buffer_printf(paths, "%s%s%c", home, line + 1, '\0');
    else if (*line && (!is_remark(line) || exists(line)))
        buffer_append(paths, line, strlen(line) + 1);
    free(line);
}

/* `find . -print0` starts as UTF-16 does, with a character and a zero, but has no second zero. */
static bool is_nul_separated(struct span contents)
{
    const uint8_t *bytes = contents.data;
    if (contents.size < 2 || !memchr(bytes, '\0', contents.size))
        return false;
    if (text_wide_encoding(contents))
        return bytes[0] && !bytes[1] && bytes[3];
    return bytes[contents.size - 1] == '\0' && !memmem(bytes, contents.size, "\0\0", 2) &&
           (!memchr(bytes, '\n', contents.size) || exists((const char *)bytes));
}

static bool parse(struct span contents, struct buffer *paths, struct buffer *problem)
{
    if (is_nul_separated(contents)) {
        buffer_append(paths, contents.data, contents.size);
        return true;
    }
    struct buffer text = {0};
    const bool decoded = text_decode(contents, &text, problem);
    for (const char *next = buffer_text(&text); decoded && *next; next += strspn(next, "\r\n")) {
        const size_t length = strcspn(next, "\r\n");
        add_line(next, length, paths);
        next += length;
    }
    buffer_free(&text);
    return decoded;
}

static bool check_encoding(const struct buffer *paths, struct buffer *problem)
{
    for (size_t at = 0; at < paths->size; at += strlen(buffer_text(paths) + at) + 1) {
        const char *path = buffer_text(paths) + at;
        if (!exists(path) && !text_is_utf8(path)) {
            buffer_printf(problem, "'%s' names no file and is not UTF-8; save the list as UTF-8",
                          path);
            return false;
        }
    }
    return true;
}

bool file_list_read(const char *list_path, struct buffer *paths)
{
    struct buffer contents = {0};
    struct buffer problem = {0};
    bool good = strcmp(list_path, "-") == 0 ? file_read_all(STDIN_FILENO, MAX_LIST_BYTES, &contents)
                                            : file_read(list_path, MAX_LIST_BYTES, &contents);
    if (good)
        good = parse(buffer_span(&contents), paths, &problem) && check_encoding(paths, &problem);
    else
        buffer_append_text(&problem, strerror(errno));
    if (!good)
        message_error("cannot read the list %s: %s", list_path, buffer_text(&problem));
    else if (paths->size == 0)
        message_error("the list %s names no files", list_path);
    buffer_free(&problem);
    buffer_free(&contents);
    return good;
}
