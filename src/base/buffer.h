/* Borrowed and owned runs of bytes. Not shared between threads. */
#ifndef STRATA_BASE_BUFFER_H
#define STRATA_BASE_BUFFER_H

#include <stddef.h>
#include <stdint.h>

/* Bytes that somebody else owns. */
struct span {
    const uint8_t *data;
    size_t size;
};

/* Growable bytes, empty when zeroed. `data` is NULL or followed by a NUL, so text is a C string.
 * Growing ends the process when memory runs out. */
struct buffer {
    uint8_t *data;
    size_t size;
    size_t capacity;
};

/* Returns room for `extra` bytes at the end; buffer_commit() then adds those that were written. */
uint8_t *buffer_reserve(struct buffer *buffer, size_t extra);
void buffer_commit(struct buffer *buffer, size_t written);
void buffer_append(struct buffer *buffer, const void *data, size_t size);
void buffer_append_text(struct buffer *buffer, const char *text);
void buffer_append_byte(struct buffer *buffer, uint8_t byte);
void buffer_printf(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_truncate(struct buffer *buffer, size_t size);
/* Removes the first `size` bytes. */
void buffer_consume(struct buffer *buffer, size_t size);
/* Never NULL; valid until the buffer next changes. */
const char *buffer_text(const struct buffer *buffer);
struct span buffer_span(const struct buffer *buffer);
/* Hands the contents, never NULL, to the caller to free, and leaves the buffer empty. */
char *buffer_take_text(struct buffer *buffer);
/* Leaves the buffer empty and usable. */
void buffer_free(struct buffer *buffer);

#endif
