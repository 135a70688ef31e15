/* The commands. Each returns the exit status. */
#ifndef STRATA_RECODE_TOOL_COMMANDS_H
#define STRATA_RECODE_TOOL_COMMANDS_H

#include "tools/recode-tool/request.h"

int command_shrink(const struct request *request);
int command_measure(const struct request *request);
int command_compare(const struct request *request);
int command_info(const struct request *request);

#endif
