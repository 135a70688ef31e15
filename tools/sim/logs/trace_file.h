/* Reads a log file into a trace. */
#ifndef STRATA_SIM_LOGS_TRACE_FILE_H
#define STRATA_SIM_LOGS_TRACE_FILE_H

#include "tools/sim/logs/log_notes.h"

enum headers_setting {
    HEADERS_BY_FORMAT,
    HEADERS_INCLUDED,
    HEADERS_EXCLUDED,
};

/* What the user has said of the logs. All zero leaves everything to be found. */
struct log_settings {
    struct column_choices choices;
    struct format_string *format;
    enum date_order date_order;
    enum headers_setting headers;
};

enum read_result {
    READ_WHOLE,
    READ_PART, /* the file is damaged, and the trace holds what came before */
    READ_NOTHING,
};

/* Tells the user of bad lines, guesses and failures. Appends the format and the lines left out to
 * `source`, and the columns to `columns`. The caller frees the trace whatever the result. */
enum read_result trace_read_file(struct trace *trace, const char *path,
                                 const struct log_settings *settings, struct buffer *source,
                                 struct buffer *columns);

#endif
