#include "base/text.h"

#include "base/file.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <string.h>

enum {
    END_OF_FILE_MARK = 0x1a /* DOS */
};

static bool convert(const char *encoding, struct span input, struct buffer *out)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    size_t room = 2 * input.size + 4;
    size_t room_left = room;
    char *from = (char *)input.data;
    char *to = (char *)buffer_reserve(out, room);
    bool converted = iconv(converter, &from, &input.size, &to, &room_left) != (size_t)-1;
    buffer_commit(out, room - room_left);
    iconv_close(converter);
    return converted;
}

static bool is_ascii_text(uint8_t byte)
{
    return byte < 0x80 && (isprint(byte) || isspace(byte));
}

const char *text_wide_encoding(struct span contents)
{
    const uint8_t *b = contents.data;
    if (contents.size < 4)
        return contents.size == 2 && b[0] == 0xff && b[1] == 0xfe ? "UTF-16LE" : NULL;
    if ((b[0] == 0xff && b[1] == 0xfe) || (is_ascii_text(b[0]) && !b[1]))
        return b[2] || b[3] ? "UTF-16LE" : "UTF-32LE";
    if (!b[0] && !b[1] && (b[2] ? b[2] == 0xfe && b[3] == 0xff : is_ascii_text(b[3])))
        return "UTF-32BE";
    return (b[0] == 0xfe && b[1] == 0xff) || (!b[0] && is_ascii_text(b[1])) ? "UTF-16BE" : NULL;
}

bool text_decode(struct span contents, struct buffer *text, struct buffer *problem)
{
    const char *encoding = text_wide_encoding(contents);
    bool decoded = true;
    if (encoding)
        decoded = convert(encoding, contents, text);
    else
        buffer_append(text, contents.data, contents.size);
    size_t size = text->size;
    while (size > 0 && (text->data[size - 1] == END_OF_FILE_MARK || !text->data[size - 1]))
        size--;
    buffer_truncate(text, size);
    if (strncmp(buffer_text(text), BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        buffer_consume(text, strlen(BYTE_ORDER_MARK));
    if (decoded && strlen(buffer_text(text)) == text->size)
        return true;
    buffer_append_text(problem, "this is not a text file; save it as UTF-8");
    return false;
}

bool text_read_file(const char *path, size_t limit_bytes, struct buffer *text,
                    struct buffer *problem)
{
    struct buffer contents = {0};
    bool good = file_read(path, limit_bytes, &contents);
    if (good)
        good = text_decode(buffer_span(&contents), text, problem);
    else
        buffer_append_text(problem, strerror(errno));
    buffer_free(&contents);
    return good;
}

bool text_is_utf8(const char *text)
{
    struct buffer scratch = {0};
    bool valid = convert("UTF-8", (struct span){(const uint8_t *)text, strlen(text)}, &scratch);
    buffer_free(&scratch);
    return valid;
}
