#include "proxy/negotiation/copy_name.h"

#include "http/url.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    CHECKSUM_DIGITS = 16
};

static const char original_word[] = "original-";

static const char *prefix_of(bool reverse)
{
    return reverse ? "strata-site-" : "strata-proxy-";
}

static const char *query_of(const char *target)
{
    return target + strcspn(target, "?");
}

/* The path segment that ends at `end`. Empty if there is none, as in "http://host". */
static struct token segment_before(const char *target, const char *end)
{
    struct url url = {.path = target};
    if (target[0] != '/' && !url_parse(target, &url))
        return (struct token){end, 0};
    const char *slash = end > url.path ? memrchr(url.path, '/', (size_t)(end - url.path)) : NULL;
    return slash ? (struct token){slash + 1, (size_t)(end - slash - 1)} : (struct token){end, 0};
}

static bool is_file_name(struct token segment)
{
    return segment.length && !token_is(segment, ".") && !token_is(segment, "..");
}

static bool skip(struct token *text, const char *word)
{
    const size_t length = strlen(word);
    if (text->length < length || memcmp(text->text, word, length) != 0)
        return false;
    *text = (struct token){text->text + length, text->length - length};
    return true;
}

static struct copy_name parse(struct token segment, bool reverse)
{
    int64_t length;
    if (!skip(&segment, prefix_of(reverse)))
        return (struct copy_name){0};
    if (segment.length == CHECKSUM_DIGITS &&
        strspn(segment.text, "0123456789abcdef") == CHECKSUM_DIGITS)
        return (struct copy_name){NAMES_CHANGED_COPY, strtoull(segment.text, NULL, 16)};
    if (skip(&segment, original_word) && token_to_number(segment, &length))
        return (struct copy_name){NAMES_ORIGINAL, (uint64_t)length};
    return (struct copy_name){0};
}

struct copy_name copy_name_read(const char *target, bool reverse, struct buffer *plain)
{
    if (!strstr(target, prefix_of(reverse)))
        return (struct copy_name){0};
    const char *query = query_of(target);
    const struct token last = segment_before(target, query);
    const struct copy_name name = parse(last, reverse);
    if (name.kind == NAMES_NOTHING || !is_file_name(segment_before(target, last.text - 1)))
        return (struct copy_name){0};
    buffer_append(plain, target, (size_t)(last.text - 1 - target));
    buffer_append_text(plain, query);
    return name;
}

bool copy_name_fits(const char *target)
{
    return is_file_name(segment_before(target, query_of(target)));
}

void copy_name_write_location(const char *target, bool reverse, struct copy_name name,
                              struct buffer *location)
{
    const struct token file = segment_before(target, query_of(target));
    /* Without the dot, a file's name with a colon in it would read as a scheme. */
    buffer_printf(location, "./%.*s/%s", (int)file.length, file.text, prefix_of(reverse));
    if (name.kind == NAMES_ORIGINAL)
        buffer_printf(location, "%s%" PRIu64, original_word, name.number);
    else
        buffer_printf(location, "%016" PRIx64, name.number);
    buffer_append_text(location, query_of(target));
}

void copy_name_write_plain_location(const char *named_target, struct buffer *location)
{
    const char *query = query_of(named_target);
    const struct token file =
        segment_before(named_target, segment_before(named_target, query).text - 1);
    buffer_printf(location, "../%.*s%s", (int)file.length, file.text, query);
}
