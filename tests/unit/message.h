/* Header fields written as text, for tests and fuzz targets. */
#ifndef STRATA_TESTS_MESSAGE_H
#define STRATA_TESTS_MESSAGE_H

#include "http/fields.h"

/* Reads "Name: value" lines, and skips malformed ones. The caller frees the result. */
static inline struct fields message_fields(const char *lines)
{
    struct fields fields = {0};
    while (*lines) {
        const size_t length = strcspn(lines, "\n");
        fields_add_line(&fields, lines, length);
        lines += length + (lines[length] != '\0');
    }
    return fields;
}

#endif
