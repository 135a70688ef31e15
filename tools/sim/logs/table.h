/* Logs whose fields are known by their place: CSV, TSV, W3C extended, and traces with no header. */
#ifndef STRATA_SIM_LOGS_TABLE_H
#define STRATA_SIM_LOGS_TABLE_H

#include "tools/sim/input/fields.h"
#include "tools/sim/logs/row.h"

/* Zeroed until a header has been read. */
struct log_table {
    const char *format; /* static */
    char separator;
    bool has_log_name; /* it was made from a Common log, whose "host" is the client */
    size_t count;
    struct table_column {
        size_t position; /* from 0 */
        struct meaning meaning;
        char label[CELL_LABEL_SIZE];
    } columns[FIELDS_MAX];
};

enum header_result {
    HEADER_TAKEN,
    HEADER_IS_ROW, /* the user has numbered the columns, and this line is the first of the data */
    HEADER_LACKS_SIZE,
    HEADER_LACKS_URL,
    HEADER_NONE,
};

bool log_table_is_w3c_header(const char *line);
/* Only the first two results change the table. */
enum header_result log_table_read_header(struct log_table *table,
                                         const struct column_choices *choices, const char *line);
/* Cuts the line up in place. */
void log_table_split(const struct log_table *table, char *line, struct row *row);
bool log_table_has(const struct log_table *table, enum column column);

#endif
