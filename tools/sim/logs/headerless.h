/* Finds the columns of a table with no header, where its first lines have a well-known shape. */
#ifndef STRATA_SIM_LOGS_HEADERLESS_H
#define STRATA_SIM_LOGS_HEADERLESS_H

#include "tools/sim/input/lines.h"
#include "tools/sim/logs/table.h"

/* Reads the sample to its end. False, with the table untouched, if the columns are in doubt. */
bool headerless_guess(struct log_table *table, const struct column_choices *choices,
                      struct lines *sample);

#endif
