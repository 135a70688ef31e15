/* Turns the lines of a log into requests, finding the format from the lines themselves. */
#ifndef STRATA_SIM_FORMATS_H
#define STRATA_SIM_FORMATS_H

#include "base/buffer.h"
#include "tools/sim/trace.h"

enum line_result {
    LINE_REQUEST,
    LINE_SKIPPED, /* sound, but not a GET answered 200 with a body */
    LINE_IGNORED, /* a header, a comment or nothing */
    LINE_BAD,
};

enum column {
    COLUMN_URL,
    COLUMN_SIZE,
    COLUMN_TIME,
    COLUMN_TYPE,
    COLUMN_METHOD,
    COLUMN_STATUS,
    COLUMN_CLIENT,
    COLUMN_REFERRER,
    COLUMN_USER_AGENT,
    COLUMN_SECONDS,
    COLUMN_MILLISECONDS,
    COLUMN_OUTCOME,
    COLUMN_COUNT,
};

/* Zeroed before a file's first line. */
struct log_parser {
    const char *format; /* the name of the last line's, or NULL while there has been none */
    const char *hint;   /* what is wrong with the first line that was nearly a header */
    char separator;     /* 0 unless it is a table */
    size_t columns[COLUMN_COUNT]; /* positions in a table; SIZE_MAX for those that it lacks */
    struct buffer header;
    struct buffer copy;
    struct json_t *document;
};

/* For LINE_REQUEST, `record` borrows from the parser until the next call. For LINE_BAD, `problem`
 * is set to a static phrase. */
enum line_result log_parse_line(struct log_parser *parser, const char *line, struct record *record,
                                const char **problem);
void log_parser_free(struct log_parser *parser);

#endif
