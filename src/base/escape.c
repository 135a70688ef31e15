#include "base/escape.h"

#include <stdbool.h>
#include <string.h>

static bool is_control(uint8_t byte)
{
    return byte < 0x20 || byte == 0x7f;
}

void escape_controls(struct buffer *out, const char *text)
{
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        if (is_control(*at))
            buffer_printf(out, "\\x%02x", *at);
        else
            buffer_append_byte(out, *at);
    }
}

void escape_html(struct buffer *out, const char *text)
{
    for (const uint8_t *at = (const uint8_t *)text; *at; at++) {
        if (strchr("&<>\"'", *at))
            buffer_printf(out, "&#%d;", *at);
        else
            buffer_append_byte(out, *at);
    }
}

void escape_csv(struct buffer *out, const char *text)
{
    const bool quoted = strpbrk(text, ",\"\r\n");
    if (quoted)
        buffer_append_byte(out, '"');
    if (text[0] && text[1] && strchr("=+-@\t\r", text[0]))
        buffer_append_byte(out, '\'');
    for (const char *at = text; *at; at++) {
        if (*at == '"')
            buffer_append_byte(out, '"');
        buffer_append(out, at, 1);
    }
    if (quoted)
        buffer_append_byte(out, '"');
}

void escape_shell(struct buffer *out, const char *text)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
    if (*text && !text[strspn(text, plain)]) {
        buffer_append_text(out, text);
        return;
    }
    buffer_append_byte(out, '\'');
    for (; *text; text++)
        buffer_printf(out, *text == '\'' ? "%c\\''" : "%c", *text);
    buffer_append_byte(out, '\'');
}

/* The length of the well-formed multi-byte UTF-8 sequence at `at`, or 0. */
static size_t utf8_sequence_length(const uint8_t *at)
{
    if (*at < 0xc2 || *at > 0xf4)
        return 0;
    const size_t length = *at < 0xe0 ? 2 : *at < 0xf0 ? 3 : 4;
    const unsigned lowest = *at == 0xe0 ? 0xa0 : *at == 0xf0 ? 0x90 : 0x80;
    const unsigned highest = *at == 0xed ? 0x9f : *at == 0xf4 ? 0x8f : 0xbf;
    if (at[1] < lowest || at[1] > highest)
        return 0;
    for (size_t i = 2; i < length; i++)
        if ((at[i] & 0xc0) != 0x80)
            return 0;
    return length;
}

void escape_json(struct buffer *out, const char *text)
{
    buffer_append_byte(out, '"');
    for (const uint8_t *at = (const uint8_t *)text; *at;) {
        const size_t length = utf8_sequence_length(at);
        if (length)
            buffer_append(out, at, length);
        else if (*at == '"' || *at == '\\')
            buffer_printf(out, "\\%c", *at);
        else if (is_control(*at) || *at >= 0x80 || *at == '<')
            buffer_printf(out, "\\u%04x", *at);
        else
            buffer_append_byte(out, *at);
        at += length ? length : 1;
    }
    buffer_append_byte(out, '"');
}
