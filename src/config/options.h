/* Tables of options. One row feeds the flag and file parsers, the range check, --help, the man
 * page, bash completion and the settings reference. Nothing here exits or keeps state, so settings
 * may be parsed again at any time, on any thread. */
#ifndef STRATA_CONFIG_OPTIONS_H
#define STRATA_CONFIG_OPTIONS_H

#include "config/option_types.h"

/* Fills the zeroed struct `values` from defaults, then the file, then flags, and sets all of
 * `options`. `argv` is left as it is. Whatever the result, call options_free(). */
enum options_status options_parse(struct options *options, const struct option_program *program,
                                  int argc, char *const *argv, void *values);
/* For a status other than OPTIONS_READY: prints the message where it belongs and returns the exit
 * status, 0 or 2 (1 if standard output cannot be written). */
int options_report(const struct options *options);
/* Whether a flag or the file set the option. */
bool options_given(const struct options *options, const char *name);
/* For two OPTION_REAL limits with defaults: if just one was given, sets the other to zero. */
void options_keep_only_given(const struct options *options, const char *first, const char *second);
/* For a reload: each `needs_restart` option that differs in `fresh` takes its value from `running`
 * again, and its name is appended to `names`, with commas between. Both must be OPTIONS_READY. */
void options_keep_restart_values(struct options *fresh, const struct options *running,
                                 struct buffer *names);
/* Frees the options and the text in their `values`, which must not have moved. */
void options_free(struct options *options);

#endif
