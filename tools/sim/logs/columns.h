/* What the name of a column, a JSON key or a variable of a log format means. For one thread. */
#ifndef STRATA_SIM_LOGS_COLUMNS_H
#define STRATA_SIM_LOGS_COLUMNS_H

#include "base/buffer.h"

#include <stdbool.h>

enum column {
    COLUMN_URL,
    COLUMN_REQUEST, /* a request line, or just its method or URL */
    COLUMN_HOST,
    COLUMN_QUERY,
    COLUMN_SIZE,
    COLUMN_DATE,
    COLUMN_TIME,
    COLUMN_METHOD,
    COLUMN_STATUS,
    COLUMN_TYPE,
    COLUMN_CLIENT,
    COLUMN_REFERRER,
    COLUMN_USER_AGENT,
    COLUMN_FETCH_TIME,
    COLUMN_OUTCOME,
    COLUMN_MESSAGE, /* a whole line of another log */
    COLUMN_COUNT,
};

enum column_trait {
    TRAIT_NONE,
    TRAIT_WITH_HEADERS,    /* of a size */
    TRAIT_PERHAPS_HEADERS, /* of a size */
    TRAIT_PERHAPS_CLIENT,  /* of a host */
    TRAIT_ONLY_AT_TOP,     /* too common a name to trust inside a nested object */
    TRAIT_UNIT_BY_SERVER,  /* of a fetch time that each server counts in its own unit */
};

struct meaning {
    enum column column;
    unsigned rank; /* of two for one column the lower wins; 0 is the user's choice */
    enum column_trait trait;
    double unit_ms; /* of a time or fetch time; 0 if its value has to tell */
};

/* One item of --columns. */
struct column_choice {
    struct meaning meaning;
    char *name;      /* NULL if it is by position, or if the column is switched off */
    size_t position; /* from 1, or 0 */
    bool is_plain;   /* it gives no unit or trait, so those of the column's name hold */
};

/* Empty when zeroed. */
struct column_choices {
    struct column_choice *items;
    size_t count;
};

/* As --columns and the output call them. */
extern const char *const column_names[COLUMN_COUNT];

/* Reads "url=path,size=3,host=none", or the names of all columns in order: "time,id,-,size". On
 * failure appends the cause. The caller frees the choices either way. */
bool columns_parse_choices(const char *text, struct column_choices *choices,
                           struct buffer *problem);
void columns_free_choices(struct column_choices *choices);
/* NULL if the user has said nothing of the column. */
const struct column_choice *columns_choice(const struct column_choices *choices,
                                           enum column column);
bool columns_is_switched_off(const struct column_choices *choices, enum column column);

/* `name` has dots between the keys of nested objects. `position` is from 1, or 0 outside a table.
 * False if the field is of no use. */
bool columns_meaning(const struct column_choices *choices, const char *name, size_t position,
                     struct meaning *meaning);

#endif
