#include "codecs/codec.h"

#include <stdarg.h>
#include <stdio.h>

enum codec_status codec_stop(struct codec_error *error, enum codec_status status,
                             const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->reason, sizeof error->reason, format, arguments);
    va_end(arguments);
    return status;
}
