#include "tools/sim/messages.h"

#include "base/escape.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    MESSAGE_SIZE = 2048
};

void complain(const char *format, ...)
{
    char message[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    struct buffer line = {0};
    escape_controls(&line, message);
    fprintf(stderr, "strata-sim: %s\n", buffer_text(&line));
    buffer_free(&line);
}
