#include "tools/sim/input/lines.h"

#include "base/alloc.h"
#include "base/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum {
    CHUNK_BYTES = 1 << 16,
    MAX_LINE_BYTES = 1 << 20,
    /* How far past a line break the end of a quoted field is looked for. */
    MAX_FIELD_BYTES = 4096,
    END_OF_FILE_MARK = 0x1a,
};

struct lines {
    struct source *source; /* NULL in a sample */
    struct buffer text;    /* UTF-8, from `next` on */
    size_t next;
    struct buffer object;
    iconv_t converter;
    bool is_wide;
    bool holds_objects;
    bool ended;
    bool after_cr; /* the last line ended in CR, so an LF next is part of that ending */
    bool overlong; /* the rest of the last line is still to be skipped */
    const char *error;
};

/* Returns how many bytes it took. Half a character is left for the next chunk. */
static size_t convert_wide(struct lines *lines, struct span bytes)
{
    char *in = (char *)bytes.data;
    size_t in_left = bytes.size;
    const size_t room = in_left * 2;
    size_t out_left = room;
    char *out = (char *)buffer_reserve(&lines->text, room);
    if (iconv(lines->converter, &in, &in_left, &out, &out_left) == (size_t)-1 && errno == EILSEQ)
        lines->error = "its UTF-16 or UTF-32 is damaged";
    buffer_commit(&lines->text, room - out_left);
    return bytes.size - in_left;
}

/* NULs, which a crash leaves in logs, become blanks. */
static void read_more(struct lines *lines)
{
    if (lines->next)
        buffer_consume(&lines->text, lines->next);
    lines->next = 0;
    const size_t size_before = lines->text.size;
    const struct span bytes = source_peek(lines->source, CHUNK_BYTES);
    const size_t taken = lines->is_wide ? convert_wide(lines, bytes) : bytes.size;
    if (!lines->is_wide)
        buffer_append(&lines->text, bytes.data, bytes.size);
    source_skip(lines->source, taken);
    char *end = (char *)lines->text.data + lines->text.size;
    for (char *at = (char *)lines->text.data + size_before; (at += strlen(at)) < end;)
        *at = ' ';
    if (bytes.size < CHUNK_BYTES && !lines->error)
        lines->error = source_error(lines->source);
    lines->ended = bytes.size < CHUNK_BYTES || lines->error;
    if (lines->ended && lines->text.size && end[-1] == END_OF_FILE_MARK)
        buffer_truncate(&lines->text, lines->text.size - 1);
}

static char *unread(const struct lines *lines)
{
    return (char *)lines->text.data + lines->next;
}

/* The offset of the first of `stops` from `offset` on, or else of the end. */
static size_t find(struct lines *lines, size_t offset, const char *stops)
{
    for (;;) {
        offset += strcspn(unread(lines) + offset, stops);
        if (unread(lines)[offset] || lines->ended || offset > MAX_LINE_BYTES)
            return offset;
        read_more(lines);
    }
}

/* The length of a CSV row whose first line has `length`. A quote that is not closed in good form
 * is taken for a stray one. */
static size_t measure_row(struct lines *lines, size_t length, char separator)
{
    for (size_t at = 0;;) {
        const char *quote = memchr(unread(lines) + at, '"', length - at);
        if (!quote)
            return length;
        at = (size_t)(quote - unread(lines)) + 1;
        if (at > 1 && quote[-1] != separator)
            continue;
        while (!lines->ended && lines->text.size - lines->next < length + MAX_FIELD_BYTES)
            read_more(lines);
        const char *row = unread(lines);
        const size_t limit = length + MAX_FIELD_BYTES;
        while (at < limit && row[at] && (row[at] != '"' || row[at + 1] == '"'))
            at += row[at] == '"' ? 2 : 1;
        if (at >= limit || !row[at] || at > MAX_LINE_BYTES)
            return length;
        if (++at <= length)
            continue;
        if (row[at] != separator && !strchr("\r\n", row[at]))
            return length;
        length = find(lines, at, "\r\n");
    }
}

/* Moves on to the next object, and returns its length. */
static size_t measure_object(struct lines *lines)
{
    const size_t gap = find(lines, 0, "{");
    lines->next += gap;
    size_t length = 0;
    bool is_in_string = false;
    for (unsigned depth = 0;;) {
        length = find(lines, length, is_in_string ? "\"\\" : "\"{}");
        const char found = unread(lines)[length];
        if (!found)
            return length;
        length++;
        if (found == '\\' && find(lines, length, "\"\\") == length && unread(lines)[length])
            length++;
        is_in_string ^= found == '"';
        depth += found == '{';
        if (found == '}' && (!depth || --depth == 0))
            return length;
    }
}

static char *next_object(struct lines *lines)
{
    const size_t length = measure_object(lines);
    buffer_truncate(&lines->object, 0);
    buffer_append(&lines->object, unread(lines), length);
    lines->next += length;
    return length ? (char *)lines->object.data : NULL;
}

char *lines_next(struct lines *lines, char separator)
{
    if (lines->holds_objects)
        return next_object(lines);
    for (;;) {
        size_t length = find(lines, 0, "\r\n");
        if (lines->next == lines->text.size)
            return NULL;
        if (separator && separator != ' ')
            length = measure_row(lines, length, separator);
        char *line = unread(lines);
        const char ending = line[length];
        /* What a damaged file ends in may be part of a line, with a wrong size. */
        if (!ending && lines->error)
            return NULL;
        const bool skipped = lines->overlong || (lines->after_cr && !length && ending == '\n');
        line[length] = '\0';
        lines->next += length + (ending != '\0');
        lines->after_cr = ending == '\r';
        lines->overlong = !ending;
        if (!skipped)
            return line;
    }
}

static bool starts_objects(const char *text)
{
    static const char blanks[] = " \t\r\n";
    text += strspn(text, blanks);
    if (*text == '[')
        return text[1 + strspn(text + 1, blanks)] == '{';
    return *text == '{' && (text[1] == '\r' || text[1] == '\n');
}

struct lines *lines_create(struct source *source)
{
    struct lines *lines = xcalloc(1, sizeof *lines);
    lines->source = source;
    buffer_reserve(&lines->text, CHUNK_BYTES);
    const char *encoding = text_wide_encoding(source_peek(source, CHUNK_BYTES));
    if (encoding) {
        lines->converter = iconv_open("UTF-8", encoding);
        lines->is_wide = (intptr_t)lines->converter != -1;
    }
    if (encoding && !lines->is_wide) {
        lines->error = "it is UTF-16 or UTF-32, which this system cannot convert";
        lines->ended = true;
        return lines;
    }
    read_more(lines);
    if (strncmp(unread(lines), BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        lines->next = strlen(BYTE_ORDER_MARK);
    lines->holds_objects = starts_objects(unread(lines));
    return lines;
}

struct lines *lines_create_sample(const struct lines *lines)
{
    struct lines *sample = xcalloc(1, sizeof *sample);
    buffer_reserve(&sample->text, 0);
    buffer_append_text(&sample->text, unread(lines));
    sample->holds_objects = lines->holds_objects;
    sample->ended = true;
    sample->error = lines->ended ? lines->error : "the sample ends";
    return sample;
}

void lines_destroy(struct lines *lines)
{
    if (lines->is_wide)
        iconv_close(lines->converter);
    buffer_free(&lines->text);
    buffer_free(&lines->object);
    free(lines);
}

const char *lines_error(const struct lines *lines)
{
    return lines->error;
}
