#include "proxy/routing/query.h"

#include "base/pattern.h"

#include <string.h>

static bool is_ignored(const struct text_list *ignored, const char *parameter, size_t length)
{
    /* Some origins end a parameter at a semicolon, and would read what the key had lost. */
    if (memchr(parameter, ';', length))
        return false;
    const char *equals = memchr(parameter, '=', length);
    const size_t name_length = equals ? (size_t)(equals - parameter) : length;
    for (size_t i = 0; i < ignored->count; i++)
        if (wildcards_match(ignored->items[i], parameter, name_length))
            return true;
    return false;
}

bool query_remove_ignored(const struct text_list *ignored, struct buffer *key, struct buffer *whole)
{
    const char *text = buffer_text(key);
    const char *query = text + strcspn(text, "?#");
    const char *end = query + strcspn(query, "#");
    bool any = false;
    for (const char *mark = query; mark < end && !any; mark += 1 + strcspn(mark + 1, "&#"))
        any = is_ignored(ignored, mark + 1, strcspn(mark + 1, "&#"));
    if (!any)
        return false;

    struct buffer rest = {0};
    for (const char *mark = query; mark < end;) {
        const size_t length = strcspn(mark + 1, "&#");
        if (!is_ignored(ignored, mark + 1, length)) {
            buffer_append_byte(&rest, rest.size ? '&' : '?');
            buffer_append(&rest, mark + 1, length);
        }
        mark += 1 + length;
    }
    buffer_append_text(&rest, end);
    if (whole)
        buffer_append(whole, query, (size_t)(end - query));
    buffer_truncate(key, (size_t)(query - text));
    buffer_append_text(key, buffer_text(&rest));
    buffer_free(&rest);
    return true;
}
