/* Byte ranges (RFC 9110 section 14). Any thread. */
#ifndef STRATA_HTTP_RANGE_H
#define STRATA_HTTP_RANGE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    RANGE_MAX_PARTS = 64
};

struct range {
    uint64_t first;
    uint64_t length;
};

static inline uint64_t range_end(struct range range)
{
    return range.first + range.length;
}

static inline struct range range_between(uint64_t first, uint64_t end)
{
    return (struct range){first, end - first};
}

static inline bool range_has(struct range range, uint64_t position)
{
    return position >= range.first && position < range_end(range);
}

static inline bool range_equals(struct range one, struct range other)
{
    return one.first == other.first && one.length == other.length;
}

/* In the order asked for, with overlapping ones merged, so never more bytes than the whole. */
struct ranges {
    size_t count;
    struct range parts[RANGE_MAX_PARTS];
};

enum range_answer {
    RANGE_IGNORED, /* absent, malformed, of another unit or in too many parts: send the whole */
    RANGE_SATISFIED,
    RANGE_UNSATISFIABLE,
};

enum range_shape {
    RANGE_NONE,
    RANGE_EVERYTHING, /* bytes=0- */
    RANGE_REST,       /* from a later byte to the end */
    RANGE_CLOSED,     /* any other */
};

/* In these two, `value` is a Range field's, or NULL. */
enum range_answer range_select(const char *value, uint64_t size, struct ranges *ranges);
enum range_shape range_shape_of(const char *value);
/* Reads "bytes 0-9/10". False for NULL, and if the whole size is not given. */
bool range_parse_content_range(const char *value, struct range *range, uint64_t *size);

#endif
