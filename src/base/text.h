/* Text files as editors save them. Any thread. */
#ifndef STRATA_BASE_TEXT_H
#define STRATA_BASE_TEXT_H

#include "base/buffer.h"

#include <stdbool.h>

/* In UTF-8. */
#define BYTE_ORDER_MARK "\ufeff"

/* Fills the empty `text` with a C string that has no byte-order mark. UTF-16 and UTF-32 become
 * UTF-8; other bytes and line endings are kept. On failure both append the cause, without the path,
 * to `problem`. The caller frees `text` either way. */
bool text_decode(struct span contents, struct buffer *text, struct buffer *problem);
bool text_read_file(const char *path, size_t limit_bytes, struct buffer *text,
                    struct buffer *problem);

/* The name that iconv has for UTF-16 or UTF-32 contents, told by the byte-order mark or by the zero
 * bytes around a first, ASCII, character. NULL for any other. The mark is converted with the rest.
 */
const char *text_wide_encoding(struct span contents);
bool text_is_utf8(const char *text);

#endif
