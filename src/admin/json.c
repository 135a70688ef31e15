#include "admin/json.h"

#include "base/escape.h"

#include <math.h>

const char *json_bool(bool value)
{
    return value ? "true" : "false";
}

void json_append_text(struct buffer *out, const char *text)
{
    if (text)
        escape_json(out, text);
    else
        buffer_append_text(out, "null");
}

void json_append_number(struct buffer *out, double value)
{
    if (!isfinite(value))
        buffer_append_text(out, "0");
    else if (value == floor(value))
        buffer_printf(out, "%.0f", value);
    else
        buffer_printf(out, "%.13g", value);
}

void json_separate(struct buffer *out)
{
    const uint8_t last = out->data[out->size - 1];
    if (last != '[' && last != '{')
        buffer_append_byte(out, ',');
}
