#include "http/range.h"

#include "http/fields.h"

static const char unit[] = "bytes=";

/* Splits "first-last"; a missing number is -1. */
static bool parse_bounds(struct token spec, int64_t *first, int64_t *last)
{
    const char *dash = memchr(spec.text, '-', spec.length);
    if (!dash)
        return false;
    const struct token before = {spec.text, (size_t)(dash - spec.text)};
    const struct token after = {dash + 1, spec.length - before.length - 1};
    *first = *last = -1;
    return (!before.length || token_to_number(before, first)) &&
           (!after.length || token_to_number(after, last)) && (*first >= 0 || *last >= 0) &&
           (*last < 0 || *last >= *first);
}

static struct range clip(int64_t first, int64_t last, uint64_t size)
{
    if (first < 0) {
        const uint64_t length = (uint64_t)last < size ? (uint64_t)last : size;
        return (struct range){size - length, length};
    }
    const uint64_t end = last >= 0 && (uint64_t)last < size ? (uint64_t)last + 1 : size;
    return (struct range){(uint64_t)first, (uint64_t)first < end ? end - (uint64_t)first : 0};
}

static bool add_part(struct ranges *ranges, struct range part)
{
    size_t kept = 0;
    for (size_t i = 0; i < ranges->count; i++) {
        const struct range other = ranges->parts[i];
        const uint64_t end = part.first + part.length;
        const uint64_t other_end = other.first + other.length;
        if (other.first >= end || part.first >= other_end) {
            ranges->parts[kept++] = other;
            continue;
        }
        part.first = other.first < part.first ? other.first : part.first;
        part.length = (other_end > end ? other_end : end) - part.first;
    }
    if (kept == RANGE_MAX_PARTS)
        return false;
    ranges->parts[kept] = part;
    ranges->count = kept + 1;
    return true;
}

enum range_answer range_select(const char *value, uint64_t size, struct ranges *ranges)
{
    ranges->count = 0;
    if (!value || strncasecmp(value, unit, strlen(unit)) != 0)
        return RANGE_IGNORED;
    const struct fields none = {0};
    struct field_list list = {.fields = &none, .rest = value + strlen(unit)};
    bool any = false;
    for (struct token spec; field_list_next(&list, &spec); any = true) {
        int64_t first;
        int64_t last;
        /* A suffix of an empty body is satisfiable, but no Content-Range could state it. */
        if (!parse_bounds(spec, &first, &last) || (!size && first < 0 && last > 0))
            return RANGE_IGNORED;
        const struct range part = clip(first, last, size);
        if (part.length && !add_part(ranges, part))
            return RANGE_IGNORED;
    }
    return ranges->count ? RANGE_SATISFIED : any ? RANGE_UNSATISFIABLE : RANGE_IGNORED;
}

enum range_shape range_shape_of(const char *value)
{
    if (!value)
        return RANGE_NONE;
    if (strcasecmp(value, "bytes=0-") == 0)
        return RANGE_EVERYTHING;
    return !strchr(value, ',') && *value && value[strlen(value) - 1] == '-' ? RANGE_REST
                                                                            : RANGE_CLOSED;
}

bool range_parse_content_range(const char *value, struct range *range, uint64_t *size)
{
    if (!value || strncasecmp(value, "bytes ", strlen("bytes ")) != 0)
        return false;
    value += strlen("bytes ");
    const char *slash = strchr(value, '/');
    int64_t first;
    int64_t last;
    int64_t total;
    if (!slash || !parse_bounds((struct token){value, (size_t)(slash - value)}, &first, &last) ||
        !token_to_number(token_trim(slash + 1, strlen(slash + 1)), &total) || first < 0 ||
        last < 0 || last >= total)
        return false;
    *range = (struct range){(uint64_t)first, (uint64_t)(last - first) + 1};
    *size = (uint64_t)total;
    return true;
}
