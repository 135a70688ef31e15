/* The command that repeats a run. */
#ifndef STRATA_SIM_COMMAND_H
#define STRATA_SIM_COMMAND_H

#include "tools/sim/settings.h"

/* Appends a line for a shell, with the seed and each setting that a flag or the settings file gave,
 * but not where the output goes. */
void command_append(const struct options *options, const struct sim_settings *settings,
                    struct buffer *out);

#endif
