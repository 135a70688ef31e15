/* The default text logs of servers, proxies and balancers. Each is known by the fields around its
 * request, so whatever syslog or a container runtime has put in front does not matter. */
#ifndef STRATA_SIM_LOGS_TEXT_LOG_H
#define STRATA_SIM_LOGS_TEXT_LOG_H

#include "tools/sim/logs/row.h"

/* Cuts the line up in place. False, with the row untouched, if it is in none of the formats. */
bool text_log_split(char *line, struct row *row);

#endif
