#include "base/log.h"

#include "base/blocking.h"
#include "base/escape.h"
#include "base/file.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

static _Atomic enum log_level threshold = LOG_LEVEL_INFO;

void log_set_level(enum log_level level)
{
    threshold = level;
}

void log_message(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {[LOG_LEVEL_ERROR] = "error: ",
                                         [LOG_LEVEL_WARNING] = "warning: ",
                                         [LOG_LEVEL_INFO] = "",
                                         [LOG_LEVEL_DEBUG] = "debug: "};
    if (level > atomic_load_explicit(&threshold, memory_order_relaxed))
        return;
    static atomic_uint dropped;
    if (!blocking_is_allowed() && !file_takes_write(STDERR_FILENO, 0)) {
        dropped++;
        return;
    }
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);

    struct buffer line = {0};
    const unsigned missing = atomic_exchange(&dropped, 0);
    if (missing)
        buffer_printf(&line, "%s: warning: standard error was full, and lost messages: %u\n",
                      program_invocation_short_name, missing);
    buffer_printf(&line, "%s: %s", program_invocation_short_name, labels[level]);
    escape_controls(&line, message);
    buffer_append_byte(&line, '\n');
    file_write_all(STDERR_FILENO, buffer_span(&line));
    buffer_free(&line);
}
