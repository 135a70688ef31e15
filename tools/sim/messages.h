/* Messages for the user, on standard error, with control characters escaped. */
#ifndef STRATA_SIM_MESSAGES_H
#define STRATA_SIM_MESSAGES_H

void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
