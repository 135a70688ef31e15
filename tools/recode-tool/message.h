/* Lines for people, with control characters in file names escaped. The caller serialises calls. */
#ifndef STRATA_RECODE_TOOL_MESSAGE_H
#define STRATA_RECODE_TOOL_MESSAGE_H

/* On standard output, unless that was left to a result. */
void message_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* The same for each line of the text. */
void message_lines(const char *indent, const char *lines);
/* On standard error, after the program's name. */
void message_error(const char *format, ...) __attribute__((format(printf, 1, 2)));
void message_leave_standard_output(void);

#endif
