/* What the user is told of how a log was read. */
#ifndef STRATA_SIM_LOGS_LOG_NOTES_H
#define STRATA_SIM_LOGS_LOG_NOTES_H

#include "tools/sim/logs/parser.h"

enum {
    NOTES_MAX_FORMATS = 4
};

/* Empty when zeroed. */
struct log_notes {
    const char *formats[NOTES_MAX_FORMATS];
    const char *warning;
    struct column_note {
        bool is_present;
        char label[CELL_LABEL_SIZE];
        size_t unusable;
        size_t first_unusable_line;
        char first_unusable[CELL_LABEL_SIZE];
    } columns[COLUMN_COUNT];
};

/* After each line that was a request. */
void log_notes_add(struct log_notes *notes, const struct log_parser *parser, size_t line_number);
/* Appends "Squid", or "Squid and JSON". */
void log_notes_name_formats(const struct log_notes *notes, struct buffer *out);
/* Appends "url (cs-uri-stem), size (sc-bytes), time". */
void log_notes_name_columns(const struct log_notes *notes, struct buffer *out);
/* Complains of each guess, and of what could not be used. */
void log_notes_warn(const struct log_notes *notes, const struct log_parser *parser,
                    const char *path);

#endif
