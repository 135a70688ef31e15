/* Rows of results, for CSV, JSON or a page. Cells are added row by row. Not shared between
 * threads. */
#ifndef STRATA_RECODE_TOOL_SHEET_H
#define STRATA_RECODE_TOOL_SHEET_H

#include "tools/recode-tool/provenance.h"

struct sheet_cell {
    char *text; /* NULL if empty */
    bool is_text;
};

/* Set `columns`, and zero the rest. */
struct sheet {
    const char *const *columns; /* borrowed; NULL ends them */
    struct sheet_cell *cells;
    size_t count;
    size_t capacity;
};

/* NULL leaves the cell empty. */
void sheet_add_text(struct sheet *sheet, const char *text);
/* NAN leaves it empty. Infinity is "inf", and null in JSON. */
void sheet_add_number(struct sheet *sheet, int decimals, double value);
/* The same, and zero, which stands for a measure that was not taken, leaves it empty too. */
void sheet_add_measure(struct sheet *sheet, int decimals, double value);
void sheet_add_flag(struct sheet *sheet, bool value);

/* Every row ends with the columns `version` and `settings`, which so survive sorting. */
void sheet_as_csv(const struct sheet *sheet, const struct provenance *provenance,
                  struct buffer *out);
/* An object with the provenance, and the rows under "files". */
void sheet_as_json(const struct sheet *sheet, const struct provenance *provenance,
                   struct buffer *out);
/* Leaves out the columns that are empty throughout. */
void sheet_append_html(const struct sheet *sheet, struct buffer *out);
/* Writes the CSV and the JSON, each unless its path is NULL, as results_write() does. */
bool sheet_write(const struct sheet *sheet, const struct provenance *provenance,
                 const char *csv_path, const char *json_path);
void sheet_free(struct sheet *sheet);

#endif
