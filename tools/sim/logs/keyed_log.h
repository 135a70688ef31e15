/* Logs that name each field on every line: JSON, key=value and LTSV. They may stand behind the
 * prefix of syslog or a container runtime. */
#ifndef STRATA_SIM_LOGS_KEYED_LOG_H
#define STRATA_SIM_LOGS_KEYED_LOG_H

#include "tools/sim/logs/row.h"

enum {
    KEYED_NUMBER_SIZE = 32
};

/* Holds what a row borrows. Empty when zeroed. */
struct keyed_log {
    struct json_t *document;
    struct buffer mended;
    char numbers[COLUMN_COUNT][KEYED_NUMBER_SIZE];
};

/* False if the line holds no JSON object. The row borrows from `log` until the next call. */
bool keyed_log_split_json(struct keyed_log *log, const struct column_choices *choices,
                          const char *line, struct row *row);
/* Cuts the line up in place. False, with the row cleared, unless it has a URL and a size. */
bool keyed_log_split_pairs(const struct column_choices *choices, char *line, struct row *row);
void keyed_log_free(struct keyed_log *log);

#endif
