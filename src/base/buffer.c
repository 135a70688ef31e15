#include "base/buffer.h"

#include "base/alloc.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    SMALLEST_CAPACITY = 128,
    HUGE_PAGE_BYTES = 2 << 20,
};

/* In small pages, most of the time of reading or remuxing a large clip goes to page faults. */
static void prefer_huge_pages(uint8_t *data, size_t size)
{
    const size_t skipped = -(uintptr_t)data % HUGE_PAGE_BYTES;
    if (size >= skipped + HUGE_PAGE_BYTES)
        (void)madvise(data + skipped, (size - skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES,
                      MADV_HUGEPAGE);
}

uint8_t *buffer_reserve(struct buffer *buffer, size_t extra)
{
    assert(extra < SIZE_MAX / 2 - buffer->size);
    const size_t needed = buffer->size + extra + 1;
    if (!buffer->data || needed > buffer->capacity) {
        const size_t doubled = buffer->capacity ? buffer->capacity * 2 : SMALLEST_CAPACITY;
        buffer->capacity = needed > doubled ? needed : doubled;
        buffer->data = xreallocarray(buffer->data, buffer->capacity, 1);
        if (buffer->size == 0)
            prefer_huge_pages(buffer->data, buffer->capacity);
        buffer->data[buffer->size] = 0;
    }
    return buffer->data + buffer->size;
}

void buffer_commit(struct buffer *buffer, size_t written)
{
    assert(buffer->data && buffer->size + written < buffer->capacity);
    buffer->size += written;
    buffer->data[buffer->size] = 0;
}

void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    if (!size)
        return;
    memcpy(buffer_reserve(buffer, size), data, size);
    buffer_commit(buffer, size);
}

void buffer_append_text(struct buffer *buffer, const char *text)
{
    buffer_append(buffer, text, strlen(text));
}

void buffer_append_byte(struct buffer *buffer, uint8_t byte)
{
    buffer_append(buffer, &byte, 1);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    for (size_t wanted = SMALLEST_CAPACITY / 2;;) {
        char *end = (char *)buffer_reserve(buffer, wanted);
        const size_t room = buffer->capacity - buffer->size;
        va_list arguments;
        va_start(arguments, format);
        const int length = vsnprintf(end, room, format, arguments);
        va_end(arguments);
        assert(length >= 0);
        wanted = (size_t)length;
        if (wanted < room) {
            buffer_commit(buffer, wanted);
            return;
        }
    }
}

void buffer_truncate(struct buffer *buffer, size_t size)
{
    assert(size <= buffer->size);
    buffer->size = size;
    if (buffer->data)
        buffer->data[size] = 0;
}

void buffer_consume(struct buffer *buffer, size_t size)
{
    assert(size <= buffer->size);
    if (size)
        memmove(buffer->data, buffer->data + size, buffer->size - size);
    buffer_truncate(buffer, buffer->size - size);
}

const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? (const char *)buffer->data : "";
}

struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){(const uint8_t *)buffer_text(buffer), buffer->size};
}

char *buffer_take_text(struct buffer *buffer)
{
    char *text = buffer->data ? (char *)buffer->data : xstrdup("");
    *buffer = (struct buffer){0};
    return text;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
