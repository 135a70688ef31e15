#include "tools/sim/lines.h"

#include "base/alloc.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum {
    CHUNK_BYTES = 1 << 17,
    MAX_LINE_BYTES = 1 << 20,
};

struct lines {
    gzFile file;
    uint64_t file_size;
    struct buffer raw;  /* read, but not yet decoded */
    struct buffer text; /* UTF-8, from `next` on */
    size_t next;
    iconv_t converter;
    bool is_wide;
    bool begun;
    bool ended;
    bool after_cr; /* the last line ended in CR, so an LF next is part of that ending */
    bool overlong; /* the rest of the last line is still to be skipped */
    const char *error;
};

static bool starts_with(const struct buffer *buffer, const char *magic)
{
    return buffer->size >= strlen(magic) && memcmp(buffer->data, magic, strlen(magic)) == 0;
}

static const char *refuse_by_magic(const struct buffer *start)
{
    static const char *const refusals[][2] = {
        {"BZh", "it is compressed with bzip2; pipe it through bzcat and give - as the file"},
        {"\xfd\x37zXZ", "it is compressed with xz; pipe it through xzcat and give - as the file"},
        {"\x28\xb5\x2f\xfd",
         "it is compressed with zstd; pipe it through zstdcat and give - as the file"},
        {"PK\x03\x04", "it is a zip archive or a spreadsheet; unpack it, or save it as CSV"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(refusals); i++)
        if (starts_with(start, refusals[i][0]))
            return refusals[i][1];
    return NULL;
}

static void detect_encoding(struct lines *lines)
{
    lines->error = refuse_by_magic(&lines->raw);
    const char *encoding = text_wide_encoding(buffer_span(&lines->raw));
    if (!encoding)
        return;
    lines->converter = iconv_open("UTF-8", encoding);
    lines->is_wide = (intptr_t)lines->converter != -1;
    if (!lines->is_wide)
        lines->error = "it is UTF-16 or UTF-32, which this system cannot convert";
}

/* Half a character stays in `raw` for the next chunk. */
static void convert_wide(struct lines *lines)
{
    char *in = (char *)lines->raw.data;
    size_t in_left = lines->raw.size;
    const size_t room = in_left * 2;
    size_t out_left = room;
    char *out = (char *)buffer_reserve(&lines->text, room);
    if (iconv(lines->converter, &in, &in_left, &out, &out_left) == (size_t)-1 && errno == EILSEQ)
        lines->error = "its UTF-16 or UTF-32 is damaged";
    buffer_commit(&lines->text, room - out_left);
    buffer_consume(&lines->raw, lines->raw.size - in_left);
}

static void note_end(struct lines *lines)
{
    int status;
    gzerror(lines->file, &status);
    if (status == Z_ERRNO)
        lines->error = strerror(errno);
    else if (status != Z_OK)
        lines->error =
            status == Z_BUF_ERROR ? "its gzip data ends early" : "its gzip data is damaged";
    lines->ended = true;
}

static void read_more(struct lines *lines)
{
    if (lines->next)
        buffer_consume(&lines->text, lines->next);
    lines->next = 0;
    const int count = gzread(lines->file, buffer_reserve(&lines->raw, CHUNK_BYTES), CHUNK_BYTES);
    if (count <= 0) {
        note_end(lines);
        return;
    }
    buffer_commit(&lines->raw, (size_t)count);
    if (!lines->begun)
        detect_encoding(lines);
    if (lines->is_wide) {
        convert_wide(lines);
    } else if (!lines->error) {
        buffer_append(&lines->text, lines->raw.data, lines->raw.size);
        buffer_truncate(&lines->raw, 0);
    }
    if (!lines->begun && starts_with(&lines->text, BYTE_ORDER_MARK))
        buffer_consume(&lines->text, strlen(BYTE_ORDER_MARK));
    lines->begun = true;
    lines->ended = lines->error != NULL;
}

/* The length of the next line, reading until its end is in `text`. NULs, which a crash leaves in
 * logs, become blanks. */
static size_t measure_line(struct lines *lines)
{
    size_t length = 0;
    for (;;) {
        const size_t available = lines->text.size - lines->next;
        if (length == available) {
            if (lines->ended || length > MAX_LINE_BYTES)
                return length;
            read_more(lines);
            continue;
        }
        char *start = (char *)lines->text.data + lines->next;
        length += strcspn(start + length, "\r\n");
        if (length < available && start[length])
            return length;
        if (length < available)
            start[length] = ' ';
    }
}

char *lines_next(struct lines *lines)
{
    for (;;) {
        const size_t length = measure_line(lines);
        if (lines->next == lines->text.size)
            return NULL;
        char *line = (char *)lines->text.data + lines->next;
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

struct lines *lines_open(const char *path)
{
    const int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return NULL;
    struct stat status;
    const bool known = fstat(fd, &status) == 0;
    const bool is_folder = known && S_ISDIR(status.st_mode);
    gzFile file = is_folder ? NULL : gzdopen(fd, "rb");
    if (!file) {
        close(fd);
        errno = is_folder ? EISDIR : ENOMEM;
        return NULL;
    }
    struct lines *lines = xcalloc(1, sizeof *lines);
    lines->file = file;
    lines->file_size = known ? (uint64_t)status.st_size : 0;
    return lines;
}

void lines_close(struct lines *lines)
{
    if (lines->is_wide)
        iconv_close(lines->converter);
    gzclose(lines->file);
    buffer_free(&lines->raw);
    buffer_free(&lines->text);
    free(lines);
}

const char *lines_error(const struct lines *lines)
{
    return lines->error;
}

uint64_t lines_file_size(const struct lines *lines)
{
    return lines->file_size;
}

uint64_t lines_file_offset(const struct lines *lines)
{
    const z_off_t offset = gzoffset(lines->file);
    return offset > 0 ? (uint64_t)offset : 0;
}
