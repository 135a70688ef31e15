/* Looking into borrowed bytes. Pure functions, safe at any offset. */
#ifndef STRATA_BASE_SPAN_H
#define STRATA_BASE_SPAN_H

#include "base/buffer.h"

#include <stdbool.h>
#include <string.h>

/* What is left without the first `count` bytes; empty if nothing is. */
static inline struct span span_after(struct span bytes, uint64_t count)
{
    return count < bytes.size ? (struct span){bytes.data + count, bytes.size - (size_t)count}
                              : (struct span){0};
}

/* As much of the `size` bytes at `offset` as there is. */
static inline struct span span_part(struct span bytes, uint64_t offset, uint64_t size)
{
    const struct span rest = span_after(bytes, offset);
    return (struct span){rest.data, size < rest.size ? (size_t)size : rest.size};
}

static inline bool span_has_at(struct span bytes, uint64_t offset, const char *text)
{
    const struct span rest = span_after(bytes, offset);
    return rest.data && rest.size >= strlen(text) && memcmp(rest.data, text, strlen(text)) == 0;
}

/* The rest of the bytes from the first `text` on; empty if there is none. */
static inline struct span span_from(struct span bytes, const char *text)
{
    const uint8_t *found = bytes.size ? memmem(bytes.data, bytes.size, text, strlen(text)) : NULL;
    return span_after(bytes, found ? (size_t)(found - bytes.data) : bytes.size);
}

/* A number of up to four bytes. Zero unless all of them are there. */
static inline uint32_t span_number(struct span bytes, uint64_t offset, size_t size, bool big_endian)
{
    const struct span digits = span_part(bytes, offset, size);
    uint32_t value = 0;
    for (size_t i = 0; digits.data && digits.size == size && i < size; i++)
        value = value << 8 | digits.data[big_endian ? i : size - 1 - i];
    return value;
}

static inline uint32_t span_big_endian(struct span bytes, uint64_t offset, size_t size)
{
    return span_number(bytes, offset, size, true);
}

static inline uint32_t span_little_endian(struct span bytes, uint64_t offset, size_t size)
{
    return span_number(bytes, offset, size, false);
}

#endif
