/* Turns a row into a request. */
#ifndef STRATA_SIM_LOGS_ROW_READER_H
#define STRATA_SIM_LOGS_ROW_READER_H

#include "tools/sim/logs/row.h"
#include "tools/sim/trace.h"

enum line_result {
    LINE_REQUEST,
    LINE_SKIPPED, /* sound, but not a GET answered 200 with a body */
    LINE_IGNORED, /* a header, a comment or nothing */
    LINE_BAD,
};

/* Zeroed before a file's first row. */
struct row_reader {
    bool has_no_sizes;   /* set by the caller: each object then takes one byte */
    bool counts_headers; /* a response with no body has had a size */
    bool counts_bodies;  /* one has had none */
    bool has_had_time;
    bool counts_days;    /* its times are a spreadsheet's */
    const char *problem; /* static: what was wrong with the last bad row */
    unsigned unusable;   /* a bit for each optional column that the last request did without */
    struct buffer name;
    struct buffer time;
};

/* For LINE_REQUEST, `record` borrows from the row and the reader until the next call. */
enum line_result row_read(struct row_reader *reader, struct row *row, struct record *record);
void row_reader_free(struct row_reader *reader);

#endif
