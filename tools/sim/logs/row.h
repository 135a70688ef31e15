/* The fields of one line that are of use, whatever its format. */
#ifndef STRATA_SIM_LOGS_ROW_H
#define STRATA_SIM_LOGS_ROW_H

#include "tools/sim/logs/columns.h"

enum {
    CELL_LABEL_SIZE = 64
};

struct cell {
    char *text; /* borrowed, and may be changed; NULL if the line has no such field */
    struct meaning meaning;
    char label[CELL_LABEL_SIZE]; /* what the log calls it, or "" */
};

struct row {
    const char *format;  /* static */
    const char *warning; /* static: a guess that the user should know of; or NULL */
    bool is_cut_short;   /* the client left before the body had been sent */
    struct cell cells[COLUMN_COUNT];
};

void row_clear(struct row *row);
/* Keeps the better of this field and the one that the row has for its column. Returns whether that
 * is this one. */
bool row_offer(struct row *row, struct meaning meaning, const char *label, char *text);
/* For a field that a format has at a fixed place. `text` may be NULL. */
struct cell *row_set(struct row *row, enum column column, char *text);
bool row_has_object(const struct row *row);

#endif
