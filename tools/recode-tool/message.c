#include "tools/recode-tool/message.h"

#include "base/escape.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool lines_are_errors;

void message_leave_standard_output(void)
{
    lines_are_errors = true;
}

__attribute__((format(printf, 3, 0))) static void print(FILE *stream, const char *prefix,
                                                        const char *format, va_list arguments)
{
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0)
        return;
    struct buffer line = {0};
    escape_controls(&line, text);
    fprintf(stream, "%s%s\n", prefix, buffer_text(&line));
    buffer_free(&line);
    free(text);
}

void message_line(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print(lines_are_errors ? stderr : stdout, "", format, arguments);
    va_end(arguments);
}

void message_lines(const char *indent, const char *lines)
{
    while (*lines) {
        const size_t length = strcspn(lines, "\n");
        message_line("%s%.*s", indent, (int)length, lines);
        lines += length + (lines[length] == '\n');
    }
}

void message_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print(stderr, "recode-tool: ", format, arguments);
    va_end(arguments);
}
