/* Lines for people, with control characters in file names escaped. The caller serialises calls. */
#ifndef STRATA_RECODE_TOOL_MESSAGE_H
#define STRATA_RECODE_TOOL_MESSAGE_H

/* On standard output. */
void message_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* On standard error, after the program's name. */
void message_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
