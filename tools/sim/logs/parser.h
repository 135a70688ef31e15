/* Turns the lines of a log into requests, finding the format from the lines themselves. */
#ifndef STRATA_SIM_LOGS_PARSER_H
#define STRATA_SIM_LOGS_PARSER_H

#include "tools/sim/input/lines.h"
#include "tools/sim/logs/format_string.h"
#include "tools/sim/logs/keyed_log.h"
#include "tools/sim/logs/row_reader.h"
#include "tools/sim/logs/table.h"

enum {
    /* A container's JSON may hold syslog's, which holds the server's. */
    PARSER_MAX_LAYERS = 3
};

struct log_parser {
    const struct column_choices *choices;
    const struct format_string *format; /* NULL unless the user gave one */
    struct row row;                     /* of the last line */
    struct row_reader reader;
    struct log_table table;
    bool has_rows;
    bool host_is_client;
    size_t title_lines; /* still to come before the header */
    const char *hint;   /* static: what the first line lacked that was nearly understood */
    struct {
        struct keyed_log keyed;
        struct buffer copy;
    } layers[PARSER_MAX_LAYERS];
};

/* Looks at the start of `lines`, of which none may have been read. Borrows the choices and the
 * format. The caller destroys the result. */
struct log_parser *log_parser_create(const struct column_choices *choices,
                                     const struct format_string *format, const struct lines *lines);
void log_parser_destroy(struct log_parser *parser);
/* For LINE_REQUEST, `record` borrows from the parser until the next call. For LINE_BAD, the reader
 * has the problem. */
enum line_result log_parse_line(struct log_parser *parser, const char *line, struct record *record);

#endif
